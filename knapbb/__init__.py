"""Put n jobs on m unrelated machines so that the last one finishes earliest.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from knapbb.check import Verdict, check
from knapbb.errors import InputError
from knapbb.generate import generate
from knapbb.instance import Instance
from knapbb.io.reader import read
from knapbb.result import Progress, Result, Status
from knapbb.solve import solve

__version__ = "0.3.0"

__all__ = [
    "InputError",
    "Instance",
    "Progress",
    "Result",
    "Status",
    "Verdict",
    "check",
    "generate",
    "read",
    "solve",
]
