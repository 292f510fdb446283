"""Measures what each search of the default method earns, by running the method without it.

    python -m analysis.ablation [SEARCH ...] [--seed N] [--scale FACTOR]

A search is judged on the generated tables that it was written for, on one thread. One that has none
listed here is judged on tables like its `sample`.
"""

import argparse
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np

from analysis.plans import draw_plan, every_replan
from baselines.plan import Plan
from knapbb import Instance, Result, Status, generate
from knapbb.generate import FANJUL_FAMILIES, PAPER_CLASSES
from knapbb.instance import Form, with_terms
from knapbb.plans.costs import with_costs
from knapbb.plans.reduction import reduced
from knapbb.plans.values import planned
from knapbb.runtime.run import GAP_NOT_GIVEN, Run
from knapbb.solver.context import SharedState
from knapbb.solver.driver import run_to_end
from knapbb.solver.portfolio import SEARCHES, Search

Make = Callable[[int, int, int], Instance]  # from the jobs, the machines and a seed


class Trial(NamedTuple):
    """These `searches` are judged on `draws` tables of each make and size, at `limit` seconds."""

    searches: Sequence[str]
    title: str
    makes: Sequence[Make]
    sizes: Sequence[tuple[int, int]]
    draws: int
    limit: float

    def tables(self, seed: int) -> Iterator[Instance]:
        seeds = range(seed, seed + self.draws)
        for make, size, drawn in itertools.product(self.makes, self.sizes, seeds):
            yield make(*size, drawn)


def _kinds(*kinds: str) -> list[Make]:
    return [partial(generate, kind) for kind in kinds]


def _merged(plan: Plan) -> Instance:
    """Return the table that the default method would get for this plan, but for its start."""
    keywords = plan.keywords
    costs = [keywords.pop(key, None) for key in ("cost", "rates", "start")]
    table = reduced(with_costs(planned(plan.table, **keywords), *costs), Form.MERGED).table
    return with_terms(table, deadline=plan.deadline, fewest=plan.fewest)


def _plans(*kinds: str, scale: int = 1, cost: str | None = None) -> list[Make]:
    def make(kind: str, rows: int, machines: int, seed: int) -> Instance:
        plan = draw_plan(kind, rows, machines, seed, scale)
        return _merged(plan._replace(cost=cost) if cost else plan)

    return [partial(make, kind) for kind in kinds]


def _replans(*kinds: str) -> list[Make]:
    def make(kind: str, jobs: int, machines: int, seed: int) -> Instance:
        return _merged(next(every_replan([kind], [(jobs, machines)], seeds=[seed]))[1])

    return [partial(make, kind) for kind in kinds]


def _sample(row: Search, jobs: int, machines: int, seed: int) -> Instance:
    return row.sample(seed)


def _whole(low: int, high: int) -> Make:
    def make(jobs: int, machines: int, seed: int) -> Instance:
        times = np.random.default_rng([seed, jobs, machines]).integers(low, high, jobs)
        return Instance(times, machines=machines)

    return make


def _blocks(jobs: int, machines: int, seed: int) -> Instance:
    rng = np.random.default_rng([seed, jobs, machines])
    times = 64 * rng.integers(10, 200, jobs)
    times[:3] += rng.integers(1, 64, 3)
    return Instance(times, machines=machines)


def _bins(jobs: int, machines: int, seed: int) -> Instance:
    """Return a question for the fewest machines, in which so many have little room to spare."""
    times = np.random.default_rng([seed, jobs]).integers(10**5, 10**6, jobs)
    deadline = Fraction(int(times.sum()) // machines + 100)
    return with_terms(Instance(times, machines=1), deadline=deadline, fewest=True)


TRIALS = (
    Trial(
        ["opening"],
        "Liu & Hwang's classes",
        _kinds(*PAPER_CLASSES),
        [*itertools.product((10, 20, 30, 40, 50), (2, 5, 10))],
        draws=5,
        limit=1,
    ),
    Trial(
        ["local", "tree", "beliefs"],
        "Fanjul-Peyro & Ruiz's families",
        _kinds(*FANJUL_FAMILIES),
        [(100, 10), (200, 20), (500, 10), (500, 30), (1000, 20)],
        draws=2,
        limit=1,
    ),
    Trial(["local"], "Very large tables", _kinds("U", "J"), [(20_000, 100)], draws=2, limit=1),
    Trial(
        ["cardinality"],
        "Near-equal times",
        _kinds("U100a120", "U100a200", "U1000a1100"),
        [(200, 30), (500, 30), (1000, 30), (1000, 40)],
        draws=2,
        limit=1.5,
    ),
    Trial(
        ["first", "resplitting"],
        "Machines that are alike, many jobs on each",
        _kinds("IdenticalLong", "Speeds"),
        [(100, 10), (300, 20), (5000, 200)],
        draws=3,
        limit=0.5,
    ),
    Trial(
        ["patterns"],
        "Identical machines, two or three jobs on each",
        [_whole(1, 1000), _whole(200, 500)],
        [(60, 20), (100, 40), (120, 40), (200, 80)],
        draws=5,
        limit=0.5,
    ),
    Trial(
        ["completion"],
        "Identical machines, three jobs of four digits on each",
        [_whole(1, 3000)],
        [(30, 10), (36, 12), (45, 15)],
        draws=20,
        limit=0.5,
    ),
    Trial(["divisors"], "Nearly all multiples of 64", [_blocks], [(100, 10), (2000, 40)], 5, 0.5),
    Trial(
        ["resplitting"],
        "Milliseconds on busy, barred or faster machines",
        _plans("busyms", "skillsms", "speedsms"),
        [(80, 8), (400, 12), (2000, 40)],
        draws=1,
        limit=1,
    ),
    Trial(
        ["core"],
        "Milliseconds measured on each machine",
        _plans("fleet", "clones"),
        [(400, 12), (2000, 40)],
        draws=2,
        limit=1,
    ),
    Trial(
        ["lots"],
        "Orders of 20 to 100 products",
        _plans("orders"),
        [(20, 6), (50, 10), (100, 12), (60, 20)],
        draws=4,
        limit=1,
    ),
    Trial(
        ["pools"],
        "Large lots on equal or barred machines",
        _plans("twinlots", "barredlots"),
        [(10, 8), (15, 6), (30, 12)],
        draws=3,
        limit=0.5,
    ),
    Trial(
        ["remainder"],
        "Large lots on busy, barred or faster machines",
        _plans("busyms", "skillsms", "speedsms", scale=100_000),
        [(10, 8), (30, 12)],
        draws=3,
        limit=0.5,
    ),
    Trial(["wide"], "Few products", _plans("widelots"), [(10, 250), (20, 1000)], 2, limit=0.5),
    Trial(["patterns"], "Cutting stock", _plans("stock"), [(30, 10**6)], 5, limit=0.5),
    Trial(
        ["first-fit", "machine-count"],
        "Bins of many jobs",
        [_bins],
        [(500, 50), (3000, 200)],
        3,
        limit=0.5,
    ),
    Trial(["cheap-beliefs", "regrouping"], "Costs of type D", _plans("D"), [(400, 20)], 4, 2),
    Trial(["filling", "regrouping"], "Replans", _replans("skills", "tokens"), [(80, 8)], 3, 1),
    Trial(["cheap-lots"], "Work in large lots", _plans("twinlots", cost="work"), [(8, 5)], 6, 0.5),
    Trial(["types"], "Three types of machine", _kinds("Types"), [(50, 12), (100, 10)], 6, limit=1),
    Trial(
        ["window"],
        "Few jobs of 48 bits",
        [_whole(1, 2**48)],
        [*itertools.product((12, 25, 35), (2, 3, 5, 8))],
        draws=1,
        limit=1,
    ),
)


def trials(names: Sequence[str]) -> Iterator[Trial]:
    """Those that judge these searches."""
    listed = {name for trial in TRIALS for name in trial.searches}
    samples = [
        Trial([row.name], "Like its sample", [partial(_sample, row)], [(0, 0)], 10, 1)
        for row in SEARCHES
        if row.name not in listed
    ]
    for trial in (*TRIALS, *samples):
        if searches := [name for name in trial.searches if name in names]:
            yield trial._replace(searches=searches)


def solve(table: Instance, limit: float, searches: Sequence[Search]) -> Result:
    return run_to_end(SharedState(Run(table, limit, GAP_NOT_GIVEN)), 0, searches)


def measure(trial: Trial, seed: int) -> Iterator[str]:
    """A line for each search. The runs take turns, so that a slow spell touches all alike."""
    methods = [[row for row in SEARCHES if row.name != name] for name in ("", *trial.searches)]
    runs = [[solve(table, trial.limit, rows) for rows in methods] for table in trial.tables(seed)]
    whole, *others = map(_figures, zip(*runs, strict=True))
    for name, without in zip(trial.searches, others, strict=True):
        figures = itertools.chain(*zip(whole, without, strict=True))
        yield _line([f"`{name}`", f"{trial.title} ({len(runs)}, {trial.limit:g} s)", *figures])


def _figures(results: Sequence[Result]) -> list[str]:
    return [
        str(sum(result.status in (Status.OPTIMAL, Status.DECIDED) for result in results)),
        f"{sum(result.seconds for result in results):.2f}",
        f"{100 * fmean(map(_gap, results)):.3g}%",
    ]


def _gap(result: Result) -> float:
    """Return the gap in the makespan or, if that was the question, in the number of machines."""
    needed = result.machines_needed
    return result.gap if needed is None else 1 - needed / result.instance.shape[1]


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def main(argv: Sequence[str] | None = None) -> None:
    names = [row.name for row in SEARCHES]
    parser = argparse.ArgumentParser(description="The default method without each search.")
    parser.add_argument("searches", nargs="*", metavar="SEARCH", help=f"of {', '.join(names)}")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="the first (default: 1)")
    text = "multiplies every time limit"
    parser.add_argument("--scale", type=float, default=1, metavar="FACTOR", help=text)
    args = parser.parse_args(argv)
    if unknown := [name for name in args.searches if name not in names]:
        parser.error(f"there is no search {unknown[0]!r}: choose from {', '.join(names)}")
    headings = [word for own in ("Proved", "Seconds", "Mean gap") for word in (own, "without")]
    print(_line(["Search", "Tables (number, limit)", *headings]))
    print("|---|---|" + "--:|" * len(headings))
    for trial in trials(args.searches or names):
        for line in measure(trial._replace(limit=trial.limit * args.scale), args.seed):
            print(line, flush=True)


if __name__ == "__main__":
    main()
