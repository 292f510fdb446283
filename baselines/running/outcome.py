"""What one solver did on one instance."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from baselines.plan import Lots
from baselines.running.spec import Spec
from knapbb import Status
from knapbb.times.exact import Exact

# The harness's statuses, beside those of a Result.
BOUND = "bound"  # a bound without a schedule
REFUSED = "refused"  # the solver declined the instance with an InputError
INVALID = "invalid"  # the schedule, or what was said about it, did not check out
HUNG = "hung"
CRASHED = "crashed"
FINISHED = "finished"  # a solver that gives no schedule ended its search, so only its time counts
COST_IGNORED = "cost_ignored"  # the solver was not told the costs, and settled the makespan

SETTLED = (str(Status.OPTIMAL), str(Status.DECIDED))


class Limits(NamedTuple):
    """How a run is made. A solver has hung `grace` seconds past its limit.

    With `keeps_certificate`, the Run holds its certificate. A `seed` replaces the solver's own.
    """

    time_limit: float
    grace: float | None = None
    certificates: bool = False
    keeps_certificate: bool = False
    seed: int | None = None

    @property
    def patience(self) -> float:
        """The seconds after which a run is stopped."""
        return self.time_limit + (2 * self.time_limit + 3 if self.grace is None else self.grace)


@dataclass(frozen=True)
class Run:
    """`makespan` is recomputed from `lots`. `certified` is None without a certificate.

    Once a run for the fewest machines is recounted, `makespan` and `bound` are numbers of machines.
    With costs, `cost` is recomputed too. `cost_bound` is on the schedules that meet `deadline` or,
    without one, that are no longer than this one. Both are None if the deadline is missed.
    """

    spec: Spec
    status: str
    makespan: Exact | None = None
    bound: Exact | None = None
    lots: Lots | None = field(default=None, compare=False)
    deadline_met: bool | None = None
    machines_needed: int | None = None
    cost: Exact | None = None
    cost_bound: Exact | None = None
    deadline: Fraction | None = None
    seconds: float | None = None
    nodes: int | None = None
    peak_mb: float | None = None
    certified: bool | None = None
    check_seconds: float | None = None
    certificate_bytes: int | None = None
    certificate: bytes | None = field(default=None, repr=False)  # compressed with gzip
    improvements: tuple[tuple[float, Exact | float], ...] = ()  # seconds, and the makespan or cost
    versions: str = ""
    source_hash: str = ""
    commit: str = ""
    message: str = ""

    @property
    def failed(self) -> bool:
        """Whether the solver hung or crashed."""
        return self.status in (HUNG, CRASHED)

    @property
    def settled(self) -> bool:
        """Whether it claims to have answered the question: the optimum, or that of a deadline."""
        return self.status in SETTLED


def exact_text(value: Exact) -> str:
    """Every digit of a decimal, or a fraction such as 17/3 if no decimal spells the value."""
    number = Fraction(value)
    places = number.denominator.bit_length()
    if 10**places % number.denominator:
        return str(number)
    whole, rest = divmod(number.numerator * 10**places // number.denominator, 10**places)
    return f"{whole}.{rest:0{places}d}".rstrip("0").rstrip(".")
