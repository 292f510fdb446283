"""Checks a proof that a test has written out."""

import json

import numpy as np

import knapbb
from knapbb.certificate.header import FORMAT, fingerprint
from knapbb.instance import Form
from knapbb.plans.reduction import reduced
from knapbb.plans.values import planned


def write(path, times, plan, bound, assignment, steps, **keys):
    """`plan` has the keywords of `check`; the rest go in the header."""
    table = reduced(planned(times, **plan), Form.MERGED).table
    header = {"format": FORMAT, "version": 3, "sha256": fingerprint(table, 3), "unit": [1, 1]}
    header |= {"jobs": table.shape[0], "machines": table.shape[1], "assignment": assignment}
    header |= {"bound": bound if isinstance(bound, list) else bound.as_integer_ratio()} | keys
    lines = (json.dumps(line, default=np.ndarray.tolist) for line in [header, *steps])
    path.write_text("".join(line + "\n" for line in lines))


def verdict(path, times, plan, *proof, **keys):
    write(path, times, plan, *proof, **keys)
    return knapbb.check(times, path, **plan)
