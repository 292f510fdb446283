"""The correctness run: every solver on every instance, and a tally of what was found."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from baselines.running.outcome import CRASHED, HUNG, REFUSED, Limits, Run
from baselines.running.runner import Runner
from baselines.running.sources import content_hash
from baselines.running.spec import LP, Spec
from baselines.verify.judge import AGREED, CONTRADICTED, INCONCLUSIVE, contradictions, verdict
from baselines.verify.shrink import shrink
from knapbb import Instance, Status
from knapbb.io.writer import write_instance

COUNTS = ("proved", "unproved", "refused", "hung", "crashed", "refuted", "certified")
_SHRUNK_EACH = 3  # a broken solver can fail everywhere, and a few small cases say it all
_SHRINK_SECONDS = 30


@dataclass
class Verification:
    """Collects the runs on each instance. Contradictions are saved in `folder`."""

    specs: Sequence[Spec]
    limits: Limits
    folder: Path

    def __post_init__(self) -> None:
        self.verdicts: Counter[str] = Counter()
        self.counts: dict[str, Counter[str]] = {spec.label: Counter() for spec in self.specs}
        self.contradictions: list[dict[str, Any]] = []
        self.failures: list[dict[str, str]] = []
        self.refusals: dict[str, str] = {}
        self._checks: list[Run] = []

    def examine(self, runner: Runner, instance: Instance) -> tuple[Instance, list[Run]]:
        """Run every solver and the LP. Several threads may call this at once."""
        return instance, [runner.run(spec, instance, self.limits) for spec in (*self.specs, LP)]

    def record(self, instance: Instance, runs: list[Run]) -> None:
        """Judge one instance."""
        self.verdicts[verdict(runs)] += 1
        found = contradictions(runs)
        for run in runs:
            label = run.spec.label
            counts = self.counts.get(label, Counter())
            if any(run is each.culprit for each in found):
                counts["refuted"] += 1
            elif run.status in (REFUSED, HUNG, CRASHED):
                counts[run.status] += 1
            else:
                counts["proved" if run.status == Status.OPTIMAL else "unproved"] += 1
            counts["certified"] += bool(run.certified)
            if run.check_seconds is not None:
                self._checks.append(run)
            if run.status == REFUSED:
                self.refusals.setdefault(label, run.message)
            if run.failed:
                reason = f"{run.status}: {run.message}"
                self.failures.append({"instance": instance.name, "solver": label, "reason": reason})
        for culprit, witness, reason in found:
            pair = [culprit.spec, *([witness.spec] if witness else [])]
            entry = {"instance": instance.name, "solver": culprit.spec.label, "reason": reason}
            self.contradictions.append(entry | self._keep(instance, pair))

    def summary(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        seconds = [run.check_seconds or 0.0 for run in self._checks]
        sizes = [run.certificate_bytes or 0 for run in self._checks]
        return {
            "passed": self.verdicts[AGREED] > 0 and not self.contradictions and not self.failures,
            "instances": self.verdicts.total(),
            **{name: self.verdicts[name] for name in (AGREED, INCONCLUSIVE, CONTRADICTED)},
            "solvers": {
                label: {name: counts[name] for name in COUNTS}
                for label, counts in self.counts.items()
            },
            "certificates": {
                "count": len(self._checks),
                "check_seconds": sum(seconds),
                "worst_check_seconds": max(seconds, default=0.0),
                "bytes": sum(sizes),
                "worst_bytes": max(sizes, default=0),
            },
            "contradictions": self.contradictions,
            "failures": self.failures,
        }

    def _keep(self, instance: Instance, pair: list[Spec]) -> dict[str, Any]:
        """Shrink and save the instance that refutes `pair[0]`, with a command to repeat it."""
        if sum(each["solver"] == pair[0].label for each in self.contradictions) < _SHRUNK_EACH:
            instance = self._shrunk(instance, pair)
        stem = re.sub(r"[^\w.]+", "-", pair[0].label)[:60]
        file = self.folder / f"{stem}-{content_hash(instance)}.csv"
        self.folder.mkdir(parents=True, exist_ok=True)
        write_instance(instance, file)
        solvers = dict.fromkeys(spec.label for spec in pair if not spec.is_bound)
        command = ["knapbb", "verify", str(file), "--solvers", *(solvers or ["lagrangian"])]
        command += ["--time-limit", f"{self.limits.time_limit:g}"]
        command += ["--certificates"] if self.limits.certificates else []
        n, m = instance.shape
        return {"file": str(file), "jobs": n, "machines": m, "command": shlex.join(command)}

    def _shrunk(self, instance: Instance, pair: list[Spec]) -> Instance:
        runner = Runner()

        def still_fails(smaller: Instance) -> bool:
            runs = [runner.run(spec, smaller, self.limits) for spec in dict.fromkeys(pair)]
            return any(found.culprit.spec == pair[0] for found in contradictions(runs))

        try:
            return shrink(instance, still_fails, _SHRINK_SECONDS)
        finally:
            runner.close()
