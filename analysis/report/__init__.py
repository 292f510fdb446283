"""The report: a pure function of the rows of results files. It runs no solver."""
