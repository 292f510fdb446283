"""Settles the last digits: of any tiny table, and of times that the grid has rounded."""
