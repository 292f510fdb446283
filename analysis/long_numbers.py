"""Measures the default method on long numbers, side by side with its rivals, on one thread.

    python -m analysis.long_numbers --ciw PATH --snp PATH --lr PATH --durations DIR -o rows.csv

CIW and SNP are the programs of Schreiber, Korf and Moffitt, and LR that of Åblad, Strömberg and
Spensieri. Each is charged the time that it reports, and any unsolved run its limit. The default
method writes a certificate in every run, on the clock. A part whose path is not given is left out.
"""

import argparse
import csv
import itertools
import math
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import knapbb
from analysis.suites import LONG_SEED, long_identical, long_unrelated
from baselines.running.processes import run_program

IDENTICAL_LIMIT, UNRELATED_LIMIT = 10.0, 1.0
OURS = "knapbb"


class Row(NamedTuple):
    """One run. `outcome` is "optimal", or why it is not."""

    part: str
    instance: str
    solver: str
    outcome: str
    seconds: float
    makespan: float | None = None
    gap: float | None = None
    check_seconds: float | None = None


def run_ours(part: str, name: str, instance: knapbb.Instance, **settings: Any) -> Row:
    """Solve, and check the certificate."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "proof.jsonl")
        result = knapbb.solve(instance, certificate=path, **settings)
        started = time.perf_counter()
        verdict = knapbb.check(instance, path)
        checking = time.perf_counter() - started
    agrees = verdict.valid and verdict.lower_bound == result.lower_bound
    outcome = result.status.value if agrees else "bad certificate"
    return Row(part, name, OURS, outcome, result.seconds, result.makespan, result.gap, checking)


def run_rival(command: list[str], text: str, limit: float) -> tuple[str | None, str]:
    """Return a program's output, or None if it is late, and what it wrote to the file "out".

    In the command, "in" stands for a file that holds `text`.
    """
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder, name) for name in ("in", "out")}
        files["in"].write_text(text)
        ending = run_program([str(files.get(word, word)) for word in command], limit + 0.2)
        if ending.interrupted:
            raise KeyboardInterrupt
        written = files["out"].read_text() if files["out"].exists() else ""
    return (None, "") if ending.overdue else (ending.output, written)


def identical(rivals: dict[str, list[str]], seed: int) -> Iterator[Row]:
    """Random 48-bit numbers, in the falling order that the rivals require.

    Only the faster rival counts, so each is stopped at the best time of those before it.
    """
    for _, instance in long_identical(seed):
        times, m = instance.times[:, 0].astype(np.int64), instance.shape[1]
        name, limit = instance.name, IDENTICAL_LIMIT
        yield run_ours("identical", name, instance, time_limit=limit)
        for solver in sorted(rivals, key=lambda solver: (solver == "snp") != (m == 2)):
            command = [*rivals[solver], "-f", "in", "-k", str(m), "-x", "0"]
            output, _ = run_rival(command, f"0 {' '.join(map(str, times))}\n", limit)
            words = (output or "").partition("problem0")[2].split()
            if words and float(words[0]) <= limit:
                limit = float(words[0])
                yield Row("identical", name, solver, "optimal", limit, int(words[1]))
            else:
                outcome = "stopped" if output is None or words else "failed"
                yield Row("identical", name, solver, outcome, limit)


def unrelated(lr: str, seed: int) -> Iterator[Row]:
    """Machines that are nearly alike."""
    for _, instance in long_unrelated(seed):
        times, name = instance.times.astype(np.int64), instance.name
        yield run_ours("unrelated", name, instance, time_limit=UNRELATED_LIMIT)
        result = knapbb.solve(times, "cpsat", UNRELATED_LIMIT)
        seconds = result.seconds if result.status == "optimal" else UNRELATED_LIMIT
        yield Row("unrelated", name, "cpsat", result.status.value, seconds, result.makespan)
        yield Row("unrelated", name, "lr", *run_lr(lr, times))


def run_lr(program: str, times: NDArray[np.int64]) -> tuple[str, float, int | None]:
    """The baseline `lr` refuses makespans this long, so the program is run directly."""
    if times.sum(axis=0).max() >= 2**31:
        return "beyond 32 bits", math.nan, None
    text = "".join(",".join(map(str, row)) + "\n" for row in times.T.tolist())
    command = [program, "in", str(UNRELATED_LIMIT), "-o", "out"]
    output, result = run_rival(command, text, UNRELATED_LIMIT)
    if not result:
        return "stopped" if output is None else "failed", UNRELATED_LIMIT, None
    _, _, _, _, seconds, solved, _, _, _, *x = result.split()[-1].rstrip(",").split(",")
    machines = np.array(x, int) - 1
    makespan = int(np.bincount(machines, times[np.arange(len(times)), machines]).max())
    if solved == "1" and float(seconds) < UNRELATED_LIMIT:
        return "optimal", float(seconds), makespan
    return "stopped", UNRELATED_LIMIT, makespan


def durations(folder: Path) -> Iterator[Row]:
    """Measured seconds, with the default settings."""
    for path, m in itertools.product(sorted(folder.glob("*.json")), (4, 20)):
        yield run_ours("durations", f"{path.stem}-{m}", knapbb.read(path, machines=m))


def summary(rows: list[Row]) -> Iterator[str]:
    """What the rows show, part by part."""
    ours = {row.instance: row for row in rows if row.solver == OURS}
    proved = [row for row in rows if row.solver != OURS and row.outcome == "optimal"]
    best = {row.instance: row for row in sorted(proved, key=lambda row: -row.seconds)}
    if own := [row for row in ours.values() if row.part == "identical"]:
        solved = {row.instance for row in own if row.outcome == "optimal"}
        theirs = {row.instance: best[row.instance].seconds for row in own if row.instance in best}
        ratios = [s / ours[name].seconds for name, s in theirs.items() if s > 0.05]
        yield f"Identical: {len(solved)} of {len(own)} proved; CIW or SNP proves {len(theirs)}."
        yield f"  Proved only by them: {sorted(theirs.keys() - solved) or 'none'}"
        if ratios:
            yield f"  Speed-up on the {len(ratios)} that take them 0.05 to 10 s:"
            yield f"    geometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.2f}"
    if own := [row for row in ours.values() if row.part == "unrelated"]:
        count, slowest = sum(r.outcome == "optimal" for r in own), max(r.seconds for r in own)
        yield f"Unrelated: {count} of {len(own)} certified, in up to {slowest:.2f} s."
        for solver in ("cpsat", "lr"):
            ran = [row for row in rows if row.solver == solver and not math.isnan(row.seconds)]
            count = sum(row.outcome == "optimal" for row in ran)
            yield (
                f"  {solver} can run {len(ran)} and proves {count}"
                f", in {sum(r.seconds for r in ran):.1f} s against our "
                f"{sum(ours[r.instance].seconds for r in ran):.2f} s."
            )
    differ = [(r.solver, r.instance) for r in proved if r.makespan != ours[r.instance].makespan]
    yield f"Optima that differ from our makespan: {differ or 'none'}"
    for r in ours.values():
        if r.part == "durations":
            yield f"{r.instance}: {r.outcome}, gap {r.gap:.1e}, {r.seconds:.2f} s"
    shares = {r.instance: (r.check_seconds or 0) / max(1, 20 * r.seconds) for r in ours.values()}
    name = max(shares, key=lambda name: shares[name])
    yield f"Checking takes at most {shares[name]:.0%} of 20 times the solve or 1 s, on {name}."


def main() -> None:
    parser = argparse.ArgumentParser(description="Long numbers, against CIW, SNP, LR and CP-SAT.")
    for program in ("--ciw", "--snp", "--lr"):
        parser.add_argument(program, type=lambda path: str(Path(path).resolve()), metavar="PATH")
    parser.add_argument("--durations", type=Path, metavar="DIR", help="JSON files of test times")
    parser.add_argument("--seed", type=int, default=LONG_SEED)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="CSV")
    args = parser.parse_args()
    rivals = {"ciw": [args.ciw], "ciw -l": [args.ciw, "-l"]} if args.ciw else {}
    rivals |= {"snp": [args.snp]} if args.snp else {}
    if not (rivals or args.lr or args.durations):
        parser.error("name at least one rival, or the folder of durations")
    knapbb.solve([[1, 2], [2, 1], [2, 2]], "cpsat")  # our clock leaves out loading; its does not
    _, most = resource.getrlimit(resource.RLIMIT_STACK)
    resource.setrlimit(resource.RLIMIT_STACK, (most, most))  # SNP needs it, and inherits it
    rows = []
    with args.output.open("w", newline="", buffering=1) as file:
        writer = csv.writer(file)
        writer.writerow(Row._fields)
        for row in itertools.chain(
            identical(rivals, args.seed) if rivals else (),
            unrelated(args.lr, args.seed) if args.lr else (),
            durations(args.durations) if args.durations else (),
        ):
            rows.append(row)
            writer.writerow(row)
    print("\n".join(summary(rows)))


if __name__ == "__main__":
    main()
