"""Searches in counts, whose cost does not grow with the quantities."""

MOST_MACHINES = 256  # ordering the LP's tree takes the cube of their number, without a pause
