"""The certificate of a fewest number of machines, written and checked.

Its first line holds a schedule that meets the deadline, and a count of machines that is too few.
An ordinary certificate for that count follows, whose bound exceeds the deadline.
"""

import gzip
import json
import os
import shutil
import zlib
from collections.abc import Sequence
from contextlib import nullcontext
from fractions import Fraction
from io import BufferedIOBase

import numpy as np

from knapbb.certificate.checker import replay
from knapbb.certificate.rejection import Rejected, require
from knapbb.errors import InputError
from knapbb.instance import Instance, exact_times
from knapbb.io.atomic import AnyPath, atomic_write
from knapbb.plans.reduction import Ints, reduced
from knapbb.schedule import checked_assignment
from knapbb.times.exact import Exact
from knapbb.times.limits import MAX_MACHINES
from knapbb.times.loads import scaled_durations

FORMAT = "knapbb-certificate-of-machines"
VERSION = 1


def on_any_number(instance: Instance) -> Instance:
    """One time a job, on as many machines as a schedule could use."""
    return Instance(instance, machines=min(instance.shape[0], MAX_MACHINES))


def plain_bound(instance: Instance) -> Exact:
    """The longest job or the mean load of identical machines, which need no certificate."""
    n, m = instance.shape
    sizes, scale = scaled_durations(exact_times(instance), np.zeros(n, np.int64))
    return Fraction(max(max(sizes), -(-sum(sizes) // m)), scale)


def write_proof(path: AnyPath, assignment: Sequence[int], too_few: int, refutation: str) -> None:
    """`refutation` is the file of the ordinary certificate, unless `too_few` is 0."""
    head = {"format": FORMAT, "version": VERSION, "too_few": too_few, "assignment": assignment}
    packed = os.fspath(path).lower().endswith(".gz")
    with (
        atomic_write(path, durable=False) as file,
        gzip.GzipFile("", "wb", 1, file, mtime=0) if packed else nullcontext(file) as out,
    ):
        out.write(json.dumps(head, separators=(",", ":")).encode() + b"\n")
        if too_few:
            with open(refutation, "rb") as steps:
                shutil.copyfileobj(steps, out)


def replay_proof(instance: Instance, deadline: Fraction, file: BufferedIOBase) -> tuple[Ints, int]:
    """The schedule, for `on_any_number`, and how many machines are needed; or else Rejected."""
    try:
        pairs = json.loads(file.readline(4096 + 8 * instance.shape[0]), object_pairs_hook=tuple)
        require(isinstance(pairs, tuple), "it is not a JSON object")
        head = dict(pairs)
        require(len(head) == len(pairs), "a key appears twice")
        require(head.get("format") == FORMAT, "this is no certificate of a number of machines")
        version, too_few, machines = map(head.get, ("version", "too_few", "assignment"))
        require(type(version) is int and version == VERSION, f"the version is not {VERSION}")
        require(type(too_few) is int and 0 <= too_few <= MAX_MACHINES, '"too_few" is no count')
        whole = type(machines) is list and set(map(type, machines)) == {int}
        require(whole, '"assignment" must be a list of whole numbers')
        assignment = checked_assignment(on_any_number(instance), machines)
        require(too_few or not file.read(4096).strip(), "text follows it")
    except (Rejected, InputError) as error:
        raise Rejected(f"line 1: {error}") from None
    except (ValueError, RecursionError, EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise Rejected(f"line 1: malformed or cut short ({error})") from None
    if count := head["too_few"]:
        reduction = reduced(instance)
        try:
            _, bound = replay(Instance(reduction.table, machines=count), file)
        except Rejected as error:
            raise Rejected(f"after line 1, {error}") from None
        problem = f"it does not show that {count} machine(s) miss this deadline"
        require(bound * reduction.unit > deadline, problem)
    return assignment, count + 1
