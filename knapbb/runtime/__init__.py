"""What every method shares: the incumbent and its clock, compilation, and look-up by name."""
