"""Reading and writing files, one module a format. Private."""

from knapbb.io.reader import read
from knapbb.io.schedule_reader import InvalidSchedule, read_schedule
from knapbb.io.writer import write_instance

__all__ = ["InvalidSchedule", "read", "read_schedule", "write_instance"]
