"""How an outside solver's breakdown is reported."""


class SolverError(OSError):
    """A solver crashed, hung or gave an impossible answer. The input was not at fault."""
