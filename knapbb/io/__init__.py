"""Reading and writing files, one module a format. Private."""

from knapbb.io.reader import read
from knapbb.io.writer import write_instance

__all__ = ["read", "write_instance"]
