"""Checks the schedules in a file of results or records, for ``knapbb check``."""

import argparse
import csv
import os
from fractions import Fraction

from analysis import suites
from analysis.rows import Row, decode_schedule
from baselines.plan import Plan
from baselines.running.outcome import exact_text
from baselines.running.recount import cost_of, makespan_of
from baselines.running.sources import plan_hash, read_files
from knapbb import InputError, Verdict
from knapbb.result import shown
from knapbb.views.text import counted


def check_rows(args: argparse.Namespace) -> Verdict:
    """Sum again each schedule of `args.proof` that is of one of the instances that `args` names.

    Those are files, folders or suites of `knapbb bench`. Rows find their instance by its hash.
    """
    names = [args.file, *args.more]
    named_suites = [name for name in names if name in suites.SUITES and not os.path.isfile(name)]
    plans = {case.hash: case.plan for case in suites.load(named_suites, [], [])}
    files = read_files([name for name in names if name not in named_suites], args, [args.proof])
    plans |= {plan_hash(plan): plan for _, plan in files}

    csv.field_size_limit(2**31 - 1)  # a schedule has a letter a job
    makespans, seen, others = [], set(), 0
    with open(args.proof, newline="", encoding="utf-8-sig", errors="replace") as file:
        reader = csv.DictReader(file)
        for row in (row for row in reader if row["schedule"]):
            if row["hash"] not in plans:
                others += 1
                continue
            seen.add(row["hash"])
            try:
                makespans.append(_checked_makespan(row, plans[row["hash"]]))
            except InputError as error:
                place = f"{args.proof}, line {reader.line_num}, {row['instance']}"
                return Verdict(valid=False, message=f"{place}: {error}")
    if not makespans:
        raise InputError(
            f"{args.proof} has no schedule for {', '.join(names)}: no row has the same hash. "
            "Give the flags with which the benchmark read the instances"
        )
    message = f"{counted(len(makespans), 'schedule')} of {counted(len(seen), 'instance')} checked"
    message += f", and {others:,} of other instances left out" if others else ""
    shortest = shown(min(makespans)) if len(seen) == 1 else None
    return Verdict(valid=True, makespan=shortest, message=f"{message}; the file proves no bound")


def _checked_makespan(row: Row, plan: Plan) -> Fraction:
    """Return the makespan of a row's schedule, or raise InputError if it is not as stated."""
    lots = decode_schedule(row["schedule"], plan)
    makespan = makespan_of(plan, lots)
    if (plan.fewest or row.get("cost")) and plan.deadline is not None and makespan > plan.deadline:
        raise InputError(f"the schedule takes {exact_text(makespan)}, and misses the deadline")
    # For the fewest machines, the column counts machines.
    found = exact_text(lots.machines_used if plan.fewest else makespan)
    if found != row["makespan"]:
        raise InputError(f"the schedule gives {found}, but the row says {row['makespan']}")
    if row.get("cost") and (cost := exact_text(cost_of(plan, lots) or 0)) != row["cost"]:
        raise InputError(f"the schedule costs {cost}, but the row says {row['cost']}")
    return makespan
