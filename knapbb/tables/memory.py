"""Tables that are given in Python: nested lists, arrays, DataFrames, or one time a job."""

import sys
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from knapbb.tables.parsed import Parsed, warn_if_wide
from knapbb.tables.sheet import Options, quoted
from knapbb.times.cells import to_floats

_OTHER_FRAMES = ("polars", "pyarrow", "narwhals")


def read_object(times: Any, options: Options) -> Parsed:
    pandas, library = sys.modules.get("pandas"), type(times).__module__.partition(".")[0]
    foreign = library in _OTHER_FRAMES and hasattr(type(times), "schema")
    if foreign or (pandas and isinstance(times, pandas.DataFrame | pandas.Series)):
        from knapbb.tables import frame  # only these need the rules of a sheet

        times = frame.as_pandas(times) if foreign else times
        return (frame.read_frame if times.ndim == 2 else frame.read_series)(times, options)
    if is_one_time_a_job(times):
        return _column(times).on_identical_machines(options.machines or options.otherwise)
    by_machine = options.rows == "machines"
    row, column = ("machine", "job") if by_machine else ("job", "machine")
    parsed = Parsed(*to_floats(times, lambda r, c: f"{row} {r + 1}, {column} {c + 1}", by_machine))
    if options.rows is None and options.machines is None:
        warn_if_wide(*parsed.times.shape)
    parsed = parsed.transposed() if by_machine else parsed
    return parsed if options.machines is None else parsed.on_identical_machines(options.machines)


def is_one_time_a_job(times: Any) -> bool:
    if isinstance(times, Mapping):
        times = [next(iter(times.values()), [])]
    elif not isinstance(times, list | tuple | range):
        if not hasattr(times, "__array__") or len(getattr(times, "shape", "1")) != 1:
            return False
        times = np.asarray(times[:1])
    return len(times) > 0 and (isinstance(times[0], str) or not isinstance(times[0], Sized))


def _column(times: Any) -> Parsed:
    names = None
    if isinstance(times, Mapping):
        names, times = [*map(str, times)], [*times.values()]
    row = [times] if isinstance(times, list | tuple | range) else np.asanyarray(times)[None]
    found = to_floats(row, lambda _, j: f"job {quoted(names[j]) if names else j + 1}", True)
    return Parsed(*found, machines=names).transposed()
