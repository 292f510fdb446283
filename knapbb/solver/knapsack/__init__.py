"""One machine's subproblem: its best packing, what forcing an item costs, and counting."""
