"""Cross-validation: ``knapbb verify``."""
