"""Independent solvers, and cross-validation against them."""
