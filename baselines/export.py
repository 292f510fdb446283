"""``knapbb export``: writes the baselines' model of a plan, for any MIP solver."""

import argparse
import math
import tempfile
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import pulp

import knapbb
from baselines.model import FLOAT_PRECISION, Model, Question
from baselines.plan import Plan
from baselines.problem import pulp_problem
from baselines.running.console import say
from knapbb import InputError, Instance, Status
from knapbb.cli.inputs import add_input_arguments, read_instance
from knapbb.errors import warn
from knapbb.instance import terms, with_terms
from knapbb.io.atomic import atomic_write, check_output
from knapbb.io.source import several
from knapbb.plans.values import deadline_of, planned, refuse_costs_for_fewest, wants_fewest
from knapbb.result import exact_range

_WRITERS = {".mps": "writeMPS", ".lp": "writeLP"}
# Solvers have absolute tolerances near 1e-6, and take huge numbers for infinity. A file keeps the
# table's unit only if its tick, or its makespan where ticks are too many, is within these limits.
_SAFE_TICKS = Fraction(1, 1000), 10**6
_SAFE_MAKESPANS = Fraction(1, 10), 10**9
_SECONDS = 10  # to find the shortest makespan, at which a model of the cost is written


def export(argv: Sequence[str]) -> int:
    """Write the model to an MPS or LP file."""
    parser = argparse.ArgumentParser(
        prog="knapbb export",
        usage="%(prog)s FILE -o MODEL [options]",
        description="Write the integer model of a table or plan, for any MIP solver.",
        allow_abbrev=False,
    )
    add_input_arguments(parser)
    text = "the file to write; it ends in .mps or .lp"
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help=text)
    args = parser.parse_args(argv)
    if (writer := _WRITERS.get(Path(args.output).suffix.lower())) is None:
        raise InputError(f"cannot write {args.output}: a model's name must end in .mps or .lp")
    if args.start is not None and args.cost != "moves":
        raise InputError("--start cannot go into a model file, unless the cost is moves")
    for source in several([args.file, *args.more]) or [args.file]:
        check_output(args.output, str(source))
    problem, objective = _problem(read_instance(args), args)
    with tempfile.TemporaryDirectory() as folder, atomic_write(args.output) as file:
        getattr(problem, writer)(scratch := str(Path(folder, "model")))  # it takes only a path
        file.write(Path(scratch).read_bytes())
    say(
        f"Wrote {args.output}: {len(problem.variables()):,} variables, "
        f"{problem.numConstraints():,} constraints. {objective}"
    )
    return 0


def _problem(instance: Instance, args: argparse.Namespace) -> tuple[pulp.LpProblem, str]:
    """The problem, and a sentence on what its objective means."""
    deadline, within = deadline_of(args.deadline, instance), "that meets the deadline"
    if fewest := deadline is not None and wants_fewest(instance, args.machines):
        refuse_costs_for_fewest(instance)
        # Without time to search, this gives the machines of a first packing.
        packing = knapbb.solve(instance, "enumerate", 0, deadline=deadline)
        plan = Plan.of(instance).on_machines(len(packing.loads))
        instance = planned(plan.table, **plan.keywords)
    elif deadline is None and terms(instance).costs:
        # One objective for both would need a weight that no solver's tolerances can bear.
        shortest = knapbb.solve(with_terms(instance, costs=None), time_limit=_SECONDS)
        deadline = Fraction(exact_range(shortest)[0])
        within = f"with a makespan of at most {shortest.makespan}, the shortest"
        within += "" if shortest.status == Status.OPTIMAL else f" found in {_SECONDS} s"
    model = Model(with_terms(instance, deadline=deadline), "a model file", math.inf, math.inf)
    tick, unit = _step("the makespan", model.unit, model.size)
    scale = tick if model.size > FLOAT_PRECISION else 1.0
    if deadline is None:
        problem, _, z = pulp_problem(model, Question(), scale)
        z.upBound = model.size * scale  # GLPK reads an integer without one as 0 or 1
        problem.setObjective(tick / scale * z)
        return problem, f"The objective is the makespan{unit}."
    if min(capacities := model.work.capacities(deadline)) < 0:
        name = instance.machines[capacities.index(min(capacities))]
        raise InputError(f"no model is needed: machine {name!r} is busy past the deadline")
    problem, _, z = pulp_problem(model, Question(capacities, model.costs), scale, switched=fewest)
    z.upBound = len(capacities)
    if model.costs:
        step, unit = _step("a cost", model.work.cost_unit, max(model.costs))
        problem.setObjective(step * problem.objective)
        return problem, f"The objective is the cost{unit}, of a schedule {within}."
    if fewest:
        return problem, "The objective is the number of machines."
    return problem, "Any solution meets the deadline."


def _step(what: str, step: Fraction, count: int) -> tuple[float, str]:
    """Return how the file writes one step of a value of `count` steps, and words on its unit."""
    value, (least, most) = step, _SAFE_TICKS
    if count > FLOAT_PRECISION:
        warn(
            f"{what} has over {FLOAT_PRECISION:,} steps of its last digit: a solver in floating "
            "point may not tell those apart, and the file keeps 12 digits"
        )
        value, (least, most) = step * count, _SAFE_MAKESPANS
    power = 0 if least <= value <= most else math.floor(math.log10(value))
    return float(step / Fraction(10) ** power), f", in units of 1e{power}" * bool(power)
