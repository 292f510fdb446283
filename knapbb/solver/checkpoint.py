"""Saves a run in a folder, and goes on from there. docs/long-solves.md describes the files.

The steps of the proof are only ever appended to their file. The state names the length and the
checksum of that file, and is replaced whole once the steps are on the disk. So whenever the process
dies, the folder holds the last state and all the steps that it refers to.
"""

import hashlib
import json
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

from filelock import FileLock, Timeout

from knapbb.certificate.header import VERSION as CERTIFICATE_VERSION
from knapbb.certificate.header import fingerprint
from knapbb.certificate.writer import StepFile
from knapbb.errors import InputError
from knapbb.instance import terms
from knapbb.io.atomic import atomic_write, refusing
from knapbb.model.costs import CostModel
from knapbb.model.model import Model
from knapbb.runtime.run import Run
from knapbb.solver.context import SharedState
from knapbb.solver.frontier import Data, decode, encode

FORMAT, VERSION = "knapbb-checkpoint", 1

_LEAST_INTERVAL = 0.5  # seconds between two saves
_INTERVAL_A_SAVE = 50  # times as long as the last save took, so that saving costs 2% at most
_CHUNK = 1 << 20


@contextmanager
def opened(folder: str, run: Run, has_proof: bool) -> Iterator["Checkpoint"]:
    """Yield the checkpoint in this folder, which is made if need be, and locked meanwhile.

    Raises InputError, and changes nothing, if the checkpoint there cannot be used for this run.
    """
    if os.path.isfile(folder):
        raise InputError(f"the checkpoint {folder} is a file, and must be a folder")
    with ExitStack() as stack:
        with refusing(folder):
            os.makedirs(folder, exist_ok=True)
            try:
                stack.enter_context(FileLock(os.path.join(folder, "checkpoint.lock"), timeout=0))
            except Timeout:
                raise InputError(f"the checkpoint {folder} is in use by another solve") from None
            stack.callback((checkpoint := Checkpoint(folder, run, has_proof)).close)
        yield checkpoint


class Checkpoint:
    """A folder that holds a run's state for each of its questions.

    Attributes
    ----------
    interval
        The seconds that the searches should work before the next save.
    """

    def __init__(self, folder: str, run: Run, has_proof: bool) -> None:
        self._folder, self._path = folder, os.path.join(folder, "checkpoint.jsonl")
        self._steps_path = os.path.join(folder, "checkpoint.steps")
        self._header = {"format": FORMAT, "version": VERSION, "plan": _digest(run.model)}
        self._header["has_proof"], self.interval = has_proof, _LEAST_INTERVAL
        self._steps: IO[bytes] | None = None
        self._step_file: StepFile | None = None
        if not os.path.exists(self._path):
            self._require(not os.path.exists(self._steps_path), "is damaged: it has only its steps")
            self._write({"nodes": 0, "questions": {}})
        body, size, checksum = self._read()
        if has_proof:
            self._steps = open(self._steps_path, "a+b")  # noqa: SIM115
            self._steps.truncate(size)  # what follows was written after the last save
            self._step_file = StepFile(self._steps_path, self._steps, checksum)
        self._state: Data = decode(body, self._step_file)
        run.nodes = self._state["nodes"]

    def restore(self, shared: SharedState) -> None:
        """Give the run all that was saved for its present question."""
        run, saved = shared.run, self._state["questions"].get(_question(shared.run.model))
        if shared.proof:
            shared.proof.step_file = self._step_file
        if saved:
            run.work, shared.frontiers = saved["work"], saved["trees"]
            if shared.proof:
                shared.proof.restore(saved["proof"])
            shared.adopt(saved)
            run.best.raise_bound(saved["bound"])

    def save(self, shared: SharedState) -> None:
        """Store the run's present question, and keep the others. No search may be running."""
        run, best, start = shared.run, shared.run.best, time.perf_counter()
        trees = {name: tree for name, tree in shared.frontiers.items() if tree.target >= best.lower}
        self._state["nodes"] = run.nodes
        self._state["questions"][_question(run.model)] = shared.findings() | {
            "bound": best.lower,
            "proof": shared.proof and shared.proof.as_data(),
            "work": run.work,
            "trees": trees,
        }
        self._write(self._state)
        self.interval = max(_LEAST_INTERVAL, _INTERVAL_A_SAVE * (time.perf_counter() - start))

    def close(self) -> None:
        """Close the file of steps. Whatever a full disk refuses now, no state refers to it."""
        if self._steps:
            with suppress(OSError):
                self._steps.close()

    def _write(self, state: Data) -> None:
        """Replace the stored state, once the steps that it refers to are on the disk."""
        body, steps = encode(state), [0, 0]  # encoding appends the steps that were in memory
        if self._steps and self._step_file:
            with refusing(self._steps_path):
                self._steps.flush()
                os.fsync(self._steps.fileno())
                steps = [self._steps.seek(0, os.SEEK_END), self._step_file.checksum]
        text = f"{json.dumps(self._header | {'steps': steps})}\n{body}\n".encode()
        with atomic_write(self._path) as file:
            file.write(text + _last_line(text))

    def _read(self) -> tuple[bytes, int, int]:
        """Return the stored state as JSON, and the length and the checksum of its steps."""
        with open(self._path, "rb") as file:
            lines, header = file.readlines(), {}
        with suppress(ValueError, TypeError, IndexError):
            header = dict(json.loads(lines[0]))
        self._require(header.get("format") == FORMAT, "is damaged, or was not made by knapbb")
        known = f"has version {header.get('version')}, and this knapbb reads only {VERSION}"
        self._require(header.get("version") == VERSION, known)
        is_whole = len(lines) == 3 and lines[2] == _last_line(lines[0] + lines[1])
        self._require(is_whole, "is damaged: checkpoint.jsonl does not match its checksum")
        self._require(header["plan"] == self._header["plan"], "belongs to another table or plan")
        asked = "with" if header["has_proof"] else "without"
        is_same = header["has_proof"] == self._header["has_proof"]
        self._require(is_same, f"was made {asked} a certificate, and can go on only {asked} one")
        size, checksum = header["steps"]
        is_whole = not size or _checksum(self._steps_path, size) == checksum
        self._require(is_whole, "is damaged: checkpoint.steps does not match its checksum")
        return lines[1], size, checksum

    def _require(self, condition: bool, fault: str) -> None:
        if not condition:
            advice = "It was left as it is; another folder starts afresh."
            raise InputError(f"the checkpoint {self._folder} {fault}. {advice}")


def _last_line(text: bytes) -> bytes:
    """Return the line that ends the state's file, after this text."""
    return f'{{"sha256": "{hashlib.sha256(text).hexdigest()}"}}\n'.encode()


def _checksum(path: str, size: int) -> int | None:
    """Return the CRC-32 of a file's first `size` bytes, or None if it has not so many."""
    if not os.path.exists(path) or os.path.getsize(path) < size:
        return None
    checksum = 0
    with open(path, "rb") as file:
        for at in range(0, size, _CHUNK):
            checksum = zlib.crc32(file.read(min(_CHUNK, size - at)), checksum)
    return checksum


def _digest(model: Model) -> str:
    """Return a name for all that a saved bound or subtree depends on: the plan, and its ticks."""
    plan, table = terms(model.instance), fingerprint(model.instance, CERTIFICATE_VERSION)
    facts = [table, model.machines, model.unit, plan.deadline, plan.fewest]
    if plan.costs and not plan.costs.is_tie_break:
        facts += [plan.costs.rows, plan.costs.copies, plan.costs.whole, plan.costs.unit]
    return hashlib.sha256(encode(facts).encode() + model.times.astype("<i8").tobytes()).hexdigest()


def _question(model: Model) -> str:
    """Return the name under which the state of a run on this model is stored."""
    if isinstance(model, CostModel):
        return f"cost by {model.latest_end}"
    return "machines" if model.counts_machines else "makespan"
