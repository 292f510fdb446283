"""The `knapbb` command: parsing and printing only. Private."""
