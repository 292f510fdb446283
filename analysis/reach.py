"""Shows which searches and certificate rules a run of `knapbb verify` has really reached.

    knapbb verify --certificates --solvers analysis.reach:solve,log=reach.jsonl enumerate
    python -m analysis.reach reach.jsonl

The solver is the default method. It adds a line to the log for each table: the searches that found
its last schedule and its last bound, and the rules in its certificate.
"""

import argparse
import json
import re
import sys
import traceback
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import FrameType
from typing import Any

import knapbb
from knapbb import Instance, Progress, Result
from knapbb.certificate.checker import RULES

_PACKAGE = "knapbb.lagrangian."
# A find is credited to the innermost call that is in one of these modules or folders.
SEARCHES = {
    "opening": "Opening",
    "portfolio": "Surrogate bound and greedy schedule",
    "heuristics.local_search": "Local search",
    "tree": "Tree",
    "heuristics.rounding": "Rounding",
    "heuristics.belief_propagation": "Belief propagation",
    "counts": "Search over counts",
    "structured_portfolio": "First bounds and longest first",
    "heuristics.resplitting": "Re-splitting",
    "patterns.search": "Pattern LP, diving and bin completion",
    "patterns.machine_types": "Search over types",
    "window": "Window search",
    "exact.subsets": "Table over subsets",
    "exact.finish": "Exact finish",
}
_RULE = re.compile(rb'^{"rule":"(\w+)"', re.MULTILINE)


def solve(instance: Instance, *, log: str, certificate: str, time_limit: float = 60) -> Result:
    """Solve with the default method, and add a line to `log`."""
    line: dict[str, Any] = {}
    bound = 0.0

    def credit(now: Progress) -> None:
        nonlocal bound
        find = "schedule" if now.lower_bound == bound else "bound"
        line[find] = _innermost(frame for frame, _ in traceback.walk_stack(None))
        bound = now.lower_bound

    result = knapbb.solve(instance, time_limit=time_limit, callback=credit, certificate=certificate)
    rules = {rule.decode() for rule in _RULE.findall(Path(certificate).read_bytes())}
    with open(log, "a", encoding="utf-8") as file:  # one short write, which workers cannot mix
        file.write(json.dumps(line | {"rules": sorted(rules)}) + "\n")
    return result


def _innermost(frames: Iterable[FrameType]) -> str:
    for frame in frames:
        module = frame.f_globals["__name__"].removeprefix(_PACKAGE)
        for name in (module, module.partition(".")[0]):
            if name in SEARCHES:
                return name
    raise LookupError("a search is missing from SEARCHES")


def tally(log: Path) -> Counter[tuple[str, str]]:
    """The tables of a log, by "schedule" or "bound" and search, and by "rule" and rule."""
    counts: Counter[tuple[str, str]] = Counter()
    for line in map(json.loads, log.read_text(encoding="utf-8").splitlines()):
        counts.update(("rule", rule) for rule in line.pop("rules"))
        counts.update(line.items())
    return counts


def main(argv: Sequence[str] | None = None) -> int:
    """Print the counts, with a column for each log. The status is 1 if a row has none."""
    parser = argparse.ArgumentParser(prog="python -m analysis.reach")
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG")
    logs = parser.parse_args(argv).logs
    try:
        tallies = [tally(log) for log in logs]
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        parser.error(f"these are not logs of analysis.reach:solve: {error}")
    rows = {
        label: [(counts["schedule", name], counts["bound", name]) for counts in tallies]
        for name, label in SEARCHES.items()
    } | {f"`{rule}`": [(counts["rule", rule],) for counts in tallies] for rule in RULES}
    print("| Search (last schedule, last bound) or rule |", *(f"{log.stem} |" for log in logs))
    print("|---|" + "--:|" * len(logs))
    for label, cells in rows.items():
        print(f"| {label} |", *(" / ".join(f"{k:,}" for k in cell) + " |" for cell in cells))
    return int(not all(any(map(any, cells)) for cells in rows.values()))


if __name__ == "__main__":
    sys.exit(main())
