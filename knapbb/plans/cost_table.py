"""Reads a table of costs, and lines its rows and columns up with those of the times."""

import contextlib
import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from knapbb.errors import InputError
from knapbb.instance import (
    Instance,
    Rows,
    as_instance,
    given_jobs,
    products,
    reading,
    row_name,
    row_names,
    row_times,
)
from knapbb.io.reader import read_with
from knapbb.plans.values import PRICE
from knapbb.tables.foreign import native
from knapbb.tables.names import default_names, folded, listed
from knapbb.tables.sheet import quoted
from knapbb.tables.units import without_unit
from knapbb.times.exact import ExactTimes


def cost_table(cost: Any, instance: Instance, flags: dict[str, Any]) -> ExactTimes:
    """Return the costs in a file or in memory, with the rows and columns of the times.

    `flags` are the arguments of `read` that the user gave for the times.
    """
    # The names and the shape are checked here, which settles the doubts that a reader warns of.
    with warnings.catch_warnings(action="ignore"):
        table = _read(cost, instance, flags)
    own, times, numbers = products(instance), row_times(instance), row_times(table)
    has_job_names = given_jobs(table) is not None
    has_machine_names = not isinstance(cost, np.ndarray | list | tuple)
    if own and own.given and len(numbers.floats) == len(own.given.times):  # some quantities are 0
        jobs = own.given.jobs or default_names("J", len(own.given.times))
        rows = np.take(_places(jobs, row_names(table), "job", has_job_names), own.places)
    else:
        rows = np.array(_places(row_names(instance), row_names(table), "job", has_job_names))
    columns = _places(instance.machines, table.machines, "machine", has_machine_names)
    cells = rows[:, None], np.array(columns)
    if (missing := np.isinf(numbers.floats[cells]) & np.isfinite(times.floats)).any():
        r, i = np.argwhere(missing)[0]
        job, machine = row_name(instance, r), instance.machines[i]
        raise InputError(f"job {job!r} can run on machine {machine!r}, but has no cost there")
    return ExactTimes(numbers.floats[cells], None if numbers.long is None else numbers.long[cells])


def _read(cost: Any, instance: Instance, flags: dict[str, Any]) -> Instance:
    """Return the costs as if they were times, without their currency signs."""
    signs: dict[str, None] = {}

    def without_sign(cell: Any) -> Any:
        if not (isinstance(cell, str) and (price := PRICE.fullmatch(cell))):
            return cell
        signs[price["sign"]] = None
        return cell.replace(price["sign"], "").strip()

    rows: Rows = "machines" if flags.get("rows") == "machines" else None
    if isinstance(cost, str | os.PathLike) or hasattr(cost, "read"):
        common = {key: flags.get(key) for key in ("decimal", "encoding", "sheet")}
        common |= {"rows": rows, "totals": False, "otherwise": 1, "cleaned": without_sign}
        table = _read_file(cost, instance, flags, common)
    else:
        cost = native(cost)
        if hasattr(cost, "columns") and any(kind.kind == "O" for kind in cost.dtypes):
            cost = cost.map(without_sign)
        table = as_instance(cost, None if isinstance(cost, Instance) else rows, otherwise=1)
    if len(signs) > 1:
        raise InputError(f"it mixes the currencies {listed([*signs])}")
    return table


def _read_file(
    path: Any, instance: Instance, flags: dict[str, Any], common: dict[str, Any]
) -> Instance:
    """Return the table in a file, read in the way of the times as far as that fits the file.

    So a column or row that was left out of the times may be in the file or not. A long
    form may hold both the times and the costs.
    """
    is_path = isinstance(path, str | os.PathLike) and path != "-"
    if is_path and not os.path.exists(path):
        raise InputError(f"there is no file {os.fspath(path)!r}. Give a table, 'work' or 'moves'")
    columns = reading(instance).columns or []
    is_chosen = flags.get("use") or flags.get("ignore") or columns == [*instance.machines]
    use = [*map(without_unit, columns)] if is_chosen else None
    alike = {key: flags.get(key) for key in ("rows", "header", "names")}
    ways: Any = [{"use": use, "ignore": flags.get("ignore")}, {"use": use}, {}, {"use": "cost"}]
    for way in ways if is_path and os.path.isfile(path) else ():  # a pipe can be read only once
        with contextlib.suppress(InputError):
            return read_with(path, **common | alike | way)
    return read_with(path, **common)


def _places(wanted: Sequence[str], given: Sequence[str], what: str, is_named: bool) -> list[int]:
    """Return where each job or machine of the times is among those of the costs.

    They go by name. If either table has no names, and none is in both, they go by position. They
    always do without `is_named`, since the costs' default names could match only by chance.
    """
    unnamed = [not is_named or _is_unnamed(names, what) for names in (wanted, given)]
    for look in () if all(unnamed) else (str, folded, lambda name: folded(without_unit(name))):
        places, names = defaultdict(list), [*map(look, wanted)]
        for k, name in enumerate(given):
            places[look(name)].append(k)
        # Namesakes go in order, unless they share one cost.
        unfit = [x for x, count in Counter(names).items() if len(places[x]) not in (1, count)]
        if not unfit:
            return [places[x].pop(0) if len(places[x]) > 1 else places[x][0] for x in names]
    if not all(unnamed) and (not any(unnamed) or len(unfit) < len({*names})):
        name, count = quoted(wanted[names.index(unfit[0])]), len(places[unfit[0]])
        problem = f"has {count} entries" if count else f"is not among {listed(given)}"
        raise InputError(f"{what} {name} {problem}")
    if len(given) != len(wanted):
        raise InputError(
            f"it has the wrong shape, with {len(given):,} {what}(s) for {len(wanted):,}. It needs "
            "a row for each job and a column for each machine"
        )
    return [*range(len(wanted))]


def _is_unnamed(names: Sequence[str], what: str) -> bool:
    """Return whether the names only count, as our default ones and those of pandas do."""
    ours = default_names(what[0].upper(), len(names))
    return tuple(names) == ours or all(name == str(k) for k, name in enumerate(names))
