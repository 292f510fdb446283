"""Searches for tables that the last digits decide."""
