"""Certificates of a lower bound: their format, their writer and their checker."""
