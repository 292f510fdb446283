"""What every method shares: a run with its clock and incumbent, and look-up by name."""
