"""Exact numbers: cells, the integer grid, limits and loads."""
