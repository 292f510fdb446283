"""A plan as its user states it. The baselines and the judge of schedules start from this.

Nothing here passes through knapbb's reductions, so that a fault in those shows as a disagreement.
"""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from knapbb import InputError, Instance
from knapbb.instance import NO_TERMS, Form, given_jobs, products, row_names, row_times, terms
from knapbb.tables.parsed import Parsed
from knapbb.times.cells import Floats, Long
from knapbb.times.counts import Schedule

Ints = NDArray[np.int64]
Solver = TypeVar("Solver", bound=Callable[..., Any])

TERMS = ("quantity", "together", "speeds", "busy", "deadline")
COST_TERMS = ("cost", "rates", "start")


class Lots(NamedTuple):
    """A schedule in counts: `counts[k]` pieces of row `rows[k]` run on `machines[k]`.

    The rows rise. Only `assignment` and `Plan.lots` do any work for each piece. For the fewest
    machines, `machines` may number patterns, of which pattern p is on `repeats[p]` machines.
    """

    rows: Ints
    machines: Ints
    counts: Ints
    repeats: Ints | None = None

    @property
    def machines_used(self) -> int:
        """The number of machines that have a job."""
        used = np.unique(self.machines)
        return len(used) if self.repeats is None else int(self.repeats[used].sum())

    def assignment(self) -> Ints:
        """The machine of each piece."""
        return np.repeat(self.machines, self.counts)


class Plan(NamedTuple):
    """A `table` with a row for each product, and the keywords of `knapbb.solve` that go with it.

    With `fewest`, the table has one column, and the deadline asks for the number of machines.
    `cost` is "work", "moves", or an array of ints or Fractions with the table's shape. `start` has
    the machine of each piece.
    """

    table: Instance
    quantity: Sequence[int] | None = None
    together: Sequence[str] | None = None
    speeds: Sequence[Fraction] | None = None
    busy: Sequence[Fraction] | None = None
    deadline: Fraction | None = None
    fewest: bool = False
    cost: Any = None
    rates: Sequence[Fraction] | None = None
    start: Sequence[int] | None = None

    @classmethod
    def of(cls, instance: Instance) -> Self:
        """The plan that an Instance carries, with its rows as they were before any was repeated.

        The costs and the start are left out, since the Instance no longer has them as stated.
        """
        own, lots, exact = terms(instance), products(instance), row_times(instance)
        if own is NO_TERMS:
            return cls(instance)
        times, long, quantity = exact.stored, exact.stored_long, None
        names: Any = row_names(instance) if lots else given_jobs(instance)
        together = None if own.groups is None else [f"g{k}" for k in own.groups.tolist()]
        if lots and (given := lots.given):  # rows of which none is wanted keep their places
            wanted, stored = np.zeros(len(given.times), np.int64), np.s_[:, : times.shape[1]]
            wanted[lots.places] = lots.copies
            times, long = given.times[stored], None if given.long is None else given.long[stored]
            times = np.where(np.isinf(times).all(axis=1, keepdims=True), 0, times)
            quantity, names, together = wanted.tolist(), given.jobs, given.groups
        elif lots:
            quantity, tied = lots.copies.tolist(), ~np.asarray(own.loose)
            together = together and [label * bool(tied[r]) for r, label in enumerate(together)]
        parsed = Parsed(times, long, names)
        if times.shape[1] == 1:
            parsed = parsed.on_identical_machines(instance.shape[1])
        table = Instance(parsed, machines=instance.machines, name=instance.name)
        return cls(table, quantity, together, own.speeds, own.busy, own.deadline)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of jobs, with every piece counted, and of machines."""
        n, m = self.table.shape
        return n if self.quantity is None else sum(self.quantity), m

    @property
    def quantities(self) -> Ints:
        """The pieces of each row."""
        ones = self.quantity is None
        return np.ones(self.table.shape[0], np.int64) if ones else np.array(self.quantity, np.int64)

    @property
    def keywords(self) -> dict[str, Any]:
        """What `knapbb.solve` and `knapbb.check` take beside the table. Empty for a plain one."""
        stated = {term: getattr(self, term) for term in (*TERMS, *COST_TERMS)}
        given = {term: value for term, value in stated.items() if value is not None}
        if self.deadline is not None and self.table.shape[1] == 1 and not self.fewest:
            given["machines"] = 1
        return given

    @property
    def objective(self) -> str:
        """What the total cost is called: "cost", "work" or "moves". It is "" without costs."""
        if isinstance(self.cost, str):
            return self.cost
        return "" if self.cost is None and self.rates is None else "cost"

    def on_machines(self, count: int) -> Self:
        """A question for the fewest machines, asked of this many."""
        table = Instance(self.table, machines=count, name=self.table.name)
        return self._replace(table=table, fewest=False)

    def answer(self, lots: Lots) -> Schedule | Ints:
        """What a Result is made from. knapbb numbers only the rows of which some are wanted."""
        if self.quantity is None:
            return lots.assignment()
        rows = np.flatnonzero(self.quantities).searchsorted(lots.rows)
        return Schedule.summed(rows, lots.machines, lots.counts)

    def lots_of(self, answer: Schedule) -> Lots:
        """The reverse of `answer`."""
        rows, machines, pieces, repeats = Schedule.summed(*answer)
        if (held := int(answer.amounts.sum())) != self.shape[0]:
            raise InputError(f"the schedule has {held} entries for {self.shape[0]} jobs")
        return Lots(np.flatnonzero(self.quantities)[rows], machines, pieces, repeats)

    def lots(self, assignment: Ints) -> Lots:
        """Count a schedule that has an entry for each piece."""
        if len(assignment) != self.shape[0]:
            raise InputError(f"the schedule has {len(assignment)} entries for {self.shape[0]} jobs")
        rows = np.repeat(np.arange(self.table.shape[0]), self.quantities)
        if self.quantity is None:
            return Lots(rows, assignment, self.quantities)
        pairs, counts = np.unique([rows, assignment], axis=1, return_counts=True)
        return Lots(pairs[0], pairs[1], counts)


def takes_plans(solver: Solver) -> Solver:
    """Mark a solver that is given the user's own table with all its terms, and no plain one."""
    vars(solver).update(form=Form.WHOLE, takes_costs=True)
    return solver


def rank(makespan: Any, cost: Any, deadline: Any) -> tuple[Any, Any]:
    """Return a key by which the better of two schedules comes first. `cost` is None without costs.

    The makespan decides, and then the cost. With costs, all that meet a deadline are equally short.
    """
    return (makespan, 0) if cost is None else (max(makespan, deadline or 0), cost)


def whole_numbers(floats: Floats, long: Long) -> tuple[NDArray[Any], int]:
    """Cells of a table over a common denominator, and that denominator. Infinity becomes -1."""
    allowed = floats < math.inf
    floats = np.where(allowed, floats, 0)
    if long is None or not long.astype(bool).any():
        for scale in (1, 10**3, 10**6, 10**9):
            whole = np.rint(floats * scale)
            # Up to 15 digits, only one decimal rounds to a given float.
            if whole.max() < 1e15 and (whole / scale == floats).all():
                return np.where(allowed, whole.astype(np.int64), -1), scale
    texts = [None] * floats.size if long is None else long.ravel().tolist()
    ratios = [
        (Fraction(text) if text else Decimal(repr(value))).as_integer_ratio()
        for text, value in zip(texts, floats.ravel().tolist(), strict=True)
    ]
    scale = math.lcm(*{denominator for _, denominator in ratios})
    cells = np.array([top * (scale // bottom) for top, bottom in ratios], object)
    return np.where(allowed, cells.reshape(floats.shape), -1), scale
