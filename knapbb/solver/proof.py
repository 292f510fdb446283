"""Keeps the argument behind the best bound, and writes it as a certificate."""

import os
import threading

import numpy as np

from knapbb.certificate.writer import Argument, CostArgument, StepFile, write_certificate
from knapbb.io.atomic import check_output
from knapbb.model.costs import CostModel
from knapbb.runtime.cost_incumbent import CostIncumbent
from knapbb.runtime.incumbent import Incumbent
from knapbb.solver.frontier import Data, SubtreeProof
from knapbb.times.exact import Exact


class Proof:
    """The argument for a run's bound, which becomes its certificate.

    Refuting a target refutes all lower ones, so only the `argument` of the best bound is kept.
    """

    def __init__(self, path: str | os.PathLike[str], step_file: StepFile | None = None) -> None:
        """A bad path is refused at once, before any solving.

        With a `step_file`, such as a checkpoint's, all steps that leave memory go there.
        """
        check_output(path)
        self.step_file = step_file
        self.path, self._lock = os.fspath(path), threading.Lock()
        self._bound: Exact = 0
        self.argument = Argument(0)
        self._of_costs: Proof | None = None

    def turn_to_costs(self, is_proved: bool) -> "Proof | None":
        """Return the proof for the bound on the cost, or None if the cost is not to be proved."""
        self._of_costs = Proof(self.path) if is_proved else None
        return self._of_costs

    def new_step_file(self) -> StepFile:
        """Return room on disk, beside the certificate, for steps that are too many to hold."""
        return self.step_file or StepFile(self.path)

    def as_data(self) -> Data:
        """Return the bound and its argument for a checkpoint. The steps move to the step file."""
        if not isinstance(self.argument.steps, SubtreeProof):
            (steps := SubtreeProof(self.new_step_file())).add(self.argument.steps)
            self.argument = self.argument._replace(steps=steps)
        return {"bound": self._bound, "argument": self.argument._asdict()}

    def restore(self, data: Data) -> None:
        """Keep the argument that `as_data` gave."""
        argument = Argument(**data["argument"])
        groups = None if argument.groups is None else np.array(argument.groups)
        self.keep(data["bound"], argument._replace(groups=groups))

    def keep(self, bound: Exact, argument: Argument) -> None:
        """Keep the argument if this bound on the incumbent's value is the highest so far."""
        with self._lock:
            if bound > self._bound:
                self._bound, self.argument = bound, argument

    def write(self, best: Incumbent) -> None:
        """Write the certificate, with the incumbent's schedule."""
        model, argument, schedule, costs = best.model, self.argument, best.schedule, None
        if isinstance(best, CostIncumbent):
            model, schedule = best.shortest.model, best.model.in_rows(schedule)
            costs = self._of_costs.cost_argument(best.model) if self._of_costs else None
        if model.counts_machines:
            too_few = max(0, int(self._bound) - 1)
            argument = (argument if too_few else Argument(0))._replace(too_few=too_few)
        elif self._bound <= model.timing.earliest:  # that a machine is busy needs no steps
            groups = model.column if model.times.shape[1] == 1 else None
            argument = Argument(model.refuted_time(model.timing.earliest), (), groups)
        write_certificate(self.path, model.instance, model.unit, schedule, argument, costs)

    def cost_argument(self, model: CostModel) -> CostArgument:
        """Return the argument of a proof about this model's costs."""
        argument = Argument(model.too_late, self.argument.steps, exact=model.is_rounded)
        return CostArgument(int(self._bound), model.shift, model.unit, argument)
