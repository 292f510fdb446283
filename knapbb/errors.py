"""The one exception that the library raises on purpose."""


class InputError(ValueError):
    """Input was refused. The message names the place and the cause."""
