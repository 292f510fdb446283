"""Calls one solver and times it. This runs inside a worker process."""

import functools
import gc
import gzip
import io
import math
import os
import platform
import shutil
import tempfile
import time
import traceback
from dataclasses import replace
from fractions import Fraction
from importlib import metadata
from typing import Any

import numpy as np

import knapbb
from baselines.model import OWN_SECONDS, UNCHECKED_ANSWER, WrongAnswerError
from baselines.plan import Plan
from baselines.running import provenance
from baselines.running.bounds import check_affordable, cost_bound, lower_bound
from baselines.running.improvements import Recorder
from baselines.running.memory import PeakMemory
from baselines.running.outcome import BOUND, CRASHED, FINISHED, INVALID, REFUSED, Limits, Run
from baselines.running.spec import Spec
from knapbb import InputError, Result, Status
from knapbb.errors import AnswerError, Fault
from knapbb.result import exact_range, schedule_of
from knapbb.runtime import methods

_installed = functools.cache(metadata.version)


class Meter:
    """Runs a solver on one instance after another."""

    def __init__(self, spec: Spec, certificates: bool) -> None:
        self.spec = spec
        self.options = spec.options
        self._ignores_cost = not self.options.pop("cost", True)
        self.proof: str | None = None
        self._memory = PeakMemory()
        self._version = ""
        self._result: Result | None = None
        self._is_program = methods.is_program(spec.method)
        self._recounts = not (self._is_program or provenance.is_ours(spec))
        self._source_hash, self._commit = provenance.source_hash(spec), provenance.commit(spec)
        if self._is_program:
            self.options["grace"] = math.inf  # the runner watches for a hang
        self.compiles = spec.is_bound or methods.is_built_in(spec.method)
        if not spec.is_bound:
            solver = methods.load(spec.method)
            self.compiles |= bool(getattr(solver, "compiles", False))
            able = any(each.name == "certificate" for each in methods.parameters(solver))
            if self.options.pop("certificate", certificates and able):
                self.proof = os.path.join(tempfile.gettempdir(), "proof.jsonl")
                self.options["certificate"] = self.proof

    def warm_up(self, time_limit: float) -> None:
        """Pay for imports and compilation. A solver that refuses every table is set wrongly."""
        if self.spec.method == "lagrangian":
            # A kernel is compiled when first needed, which would pass for a hang in mid-run.
            from knapbb.solver import warm_up

            for table in warm_up.samples():
                warm_up.search_briefly(table)
        # This loads what `solve` itself needs for a plan.
        knapbb.solve([2, 1], "baselines.enumeration:solve", quantity=[1, 2], machines=2)
        first, second = Plan(knapbb.generate("U", 8, 2)), Plan(knapbb.generate("J", 9, 3))
        costly = first._replace(cost=101 - first.table.times.astype(int), deadline=Fraction(250))
        # A program starts anew for each run, so it cannot be warmed up.
        plans = () if self._is_program else (first, second, costly)
        runs = [self.check(self.run(plan, Limits(time_limit)), plan) for plan in plans]
        if runs and all(run.status == REFUSED for run in runs):
            raise InputError(runs[0].message)
        # Otherwise a full collection, over every imported module, lands in some run's time.
        gc.collect()
        gc.freeze()

    def run(self, plan: Plan, limits: Limits) -> Run:
        """One timed call. The makespan is as the solver states it, for the caller to check."""
        self._result, plan = None, self._as_told(plan)
        keywords = plan.keywords | self.options
        if limits.seed is not None:
            keywords["seed"] = limits.seed
        if plan.fewest:
            _load_search_for_fewest()
        self._memory.reset()
        recorder = Recorder(plan, self._recounts)
        # A deadline alone does not ask for ever better schedules.
        if (plan.deadline is None or plan.objective) and not self._ignores_cost:
            keywords["callback"] = recorder.record
        started = time.perf_counter()
        try:
            if self.spec.is_bound:
                check_affordable(self.spec.method, plan)
            if self.spec.is_bound and self.spec.method != "heuristic":
                run = Run(self.spec, BOUND, bound=lower_bound(self.spec.method, plan))
                if plan.objective:
                    run = replace(run, cost_bound=cost_bound(plan), deadline=plan.deadline)
                return self._stamped(run, time.perf_counter() - started, {})
            result = knapbb.solve(plan.table, self.spec.method, limits.time_limit, **keywords)
            seconds = time.perf_counter() - started
            self._result = result
            seconds = result.stats.get(OWN_SECONDS, seconds)
            run = recorder.completed(self._claims(result, plan), result.stats)
            return self._stamped(run, seconds, result.stats)
        except Exception as error:  # the solver may be a user's own, and fail in any way
            return self._stamped(self._failure(error), time.perf_counter() - started, {})

    def check(self, run: Run, plan: Plan, keep: bool = False) -> Run:
        """Check the last run's certificate, if one was asked for. With `keep`, the Run holds it."""
        if self.proof is None or self._result is None:
            return run
        result, size, keywords = self._result, None, self._as_told(plan).keywords
        if result.deadline_met is None:  # the file then proves a bound, and not the answer
            keywords.pop("deadline", None)
        started = time.perf_counter()
        try:
            verdict = knapbb.check(plan.table, self.proof, **keywords)
            seconds = time.perf_counter() - started
            size = os.path.getsize(self.proof)
            run = replace(run, certificate=_compressed(self.proof) if keep else None)
            os.remove(self.proof)
        except (InputError, OSError) as error:
            return replace(run, certified=False, message=str(error))
        message = "" if verdict.valid else verdict.message
        if plan.fewest:
            enough = verdict.optimal or not run.settled
        else:
            enough = (verdict.lower_bound or 0) >= result.lower_bound
            enough &= verdict.cost == result.cost
            enough &= (verdict.cost_bound or 0) >= (result.cost_bound or 0)
            enough &= verdict.optimal or result.status != Status.OPTIMAL
        if verdict.valid and not (enough and verdict.makespan == result.makespan):
            message = f"it proves only that {verdict.message}"
        return replace(
            run,
            certified=bool(verdict.valid) and not message,
            check_seconds=seconds,
            certificate_bytes=size,
            message=message,
        )

    def _as_told(self, plan: Plan) -> Plan:
        """Return the plan as the solver gets it, which under cost=false is without costs."""
        return plan._replace(cost=None, rates=None) if self._ignores_cost else plan

    def _claims(self, result: Result, plan: Plan) -> Run:
        if UNCHECKED_ANSWER in result.stats:
            message = str(result.stats[UNCHECKED_ANSWER])
            status = FINISHED if message else str(Status(result.status))
            return Run(self.spec, status, nodes=int(result.nodes), message=message)
        # Plain numbers only: the other process may be unable to load the solver's own types.
        try:
            if plan.quantity is not None:
                lots = plan.lots_of(schedule_of(result))
            else:
                machines = [int(i) if i == int(i) else -1 for i in result.assignment]
                lots = plan.lots(np.array(machines, np.int64))
        except InputError as error:
            raise AnswerError(str(error)) from None
        bound = Fraction(str(result.lower_bound))
        if result.deadline_met is False and result.status != Status.OPTIMAL:
            bound = Fraction(exact_range(result)[1])  # its float may not exceed the deadline
        return Run(
            self.spec,
            str(Status(result.status)),
            makespan=_stated(result.makespan),
            cost=_stated(result.cost),
            cost_bound=_stated(result.cost_bound),
            bound=bound,
            lots=lots,
            deadline_met=result.deadline_met,
            machines_needed=result.machines_needed,
            nodes=int(result.nodes),
        )

    def _failure(self, error: Exception) -> Run:
        if isinstance(error, WrongAnswerError | AnswerError):
            return Run(self.spec, INVALID, message=str(error))
        if isinstance(error, InputError):
            return Run(self.spec, REFUSED, message=str(error))
        if isinstance(error, Fault):  # an adapter has put the cause into words
            return Run(self.spec, CRASHED, message=str(error))
        call = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{os.path.basename(call.filename)}, {call.name}"
        return Run(self.spec, CRASHED, message=f"{type(error).__name__}: {error} ({place})")

    def _stamped(self, run: Run, seconds: float, stats: dict[str, Any]) -> Run:
        peak = self._memory.megabytes(stats.get("peak_bytes", 0))
        self._version = str(stats.get("version") or self._version)
        versions = [f"knapbb {knapbb.__version__}", f"Python {platform.python_version()}"]
        # By what is installed: a large instance may be the first to import Numba.
        names = ["numpy", "numba"] + ["scipy"] * (self.spec.method == "lp")
        versions += [f"{name} {_installed(name)}" for name in names]
        versions += [self._version] if self._version else []
        if self._is_program:  # a module is loaded once, but a program may be rebuilt at any time
            self._source_hash = provenance.source_hash(self.spec)
        run = replace(run, source_hash=self._source_hash, commit=self._commit)
        return replace(run, seconds=seconds, peak_mb=peak, versions="; ".join(versions))


@functools.cache
def _load_search_for_fewest() -> None:
    """Warm up that search. It loads Numba, which would add to every other solver's memory."""
    knapbb.solve([2, 1], "baselines.enumeration:solve", quantity=[1, 2], deadline=3)
    gc.collect()
    gc.freeze()


def _stated(number: float | None) -> Fraction | None:
    """Return the decimal that a result shows, or None for None."""
    return None if number is None else Fraction(str(number))


def _compressed(path: str) -> bytes:
    """Return a file as gzip, without holding all of it uncompressed."""
    packed = io.BytesIO()
    with open(path, "rb") as file, gzip.GzipFile("", "wb", 6, packed, mtime=0) as packer:
        shutil.copyfileobj(file, packer)
    return packed.getvalue()
