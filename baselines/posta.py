"""Times a binary of the solver of Posta, Ferland and Michelon (2012), for a cost and a deadline.

It prints a value but no schedule, and that value can be off by one or two. So nothing that it says
is believed: the result has the greedy schedule, no bound, and the program's last word as a remark.
"""

import math
import re
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np

from baselines.binaries import find_binary, version_of
from baselines.model import FLOAT_PRECISION, OWN_SECONDS, UNCHECKED_ANSWER, Model, SolverError
from baselines.plan import takes_plans
from baselines.running.processes import run_program
from knapbb import InputError, Instance, Result, Status

# The line with which it ends a search: the cost, a star, its seconds, iterations and nodes.
_LAST_LINE = re.compile(r"^(-?\d+)\*\t(\d+\.\d+)\t\d+\t(\d+)$", re.MULTILINE)


@takes_plans
def solve(instance: Instance, *, time_limit: float = 60, binary: str | None = None) -> Result:
    """Run the program that `binary`, or else the variable KNAPBB_POSTA, names.

    Its authors give starting multipliers for each public file, in the folder "instances" beside
    the program. Those of a file with this instance's name are used, and otherwise zeros.
    """
    program = find_binary("posta", binary)
    model = Model(instance, "Posta's solver", FLOAT_PRECISION, time_limit)
    work, (n, m) = model.work, instance.shape
    if work.costs is None or work.plan.deadline is None or len(work.copies) < n:
        raise InputError("posta takes only single jobs, with a cost and a deadline")
    rooms = [max(0, room) for room in work.rooms(work.plan.deadline)]
    ticks = np.where(work.ticks < 0, max(rooms) + 1, np.minimum(work.ticks, max(rooms) + 1))
    numbers = [m, n, *work.costs.T.flat, *np.broadcast_to(ticks, (n, m)).T.flat, *rooms]
    given = Path(program).parent / "instances" / f"{Path(instance.name).name}.mul"
    with tempfile.TemporaryDirectory() as folder:
        (source := Path(folder, "instance")).write_text(" ".join(map(str, numbers)))
        multipliers = given.read_text() if given.is_file() else "inf -inf" + " 0" * n
        source.with_suffix(".mul").write_text(multipliers)
        seconds = math.ceil(min(time_limit, 1e9))
        # The other arguments are its authors'. It does not look at the clock in its root node.
        ending = run_program([program, str(source), "-1", "100", str(seconds), "100"], seconds + 1)
    if ending.code and not (ending.interrupted or ending.overdue):
        raise SolverError(f"Posta's solver {ending.describe()}")
    model.stats |= {"version": version_of("Posta", program), "peak_bytes": ending.peak_bytes}
    model.stats |= {OWN_SECONDS: ending.seconds, UNCHECKED_ANSWER: ""}
    nodes = 0
    if found := _LAST_LINE.search(ending.output):
        answer = f"It printed a cost of {int(found[1]) * work.cost_unit}, without a schedule."
        model.stats |= {OWN_SECONDS: float(found[2]), UNCHECKED_ANSWER: answer, "remark": answer}
        nodes = int(found[3])
    status = Status.INTERRUPTED if ending.interrupted else Status.TIME_LIMIT
    return model.result(None, Fraction(0), status, nodes)
