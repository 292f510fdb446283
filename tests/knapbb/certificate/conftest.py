import json

import pytest

import knapbb
from knapbb.certificate.header import FORMAT, fingerprint
from knapbb.instance import Form
from knapbb.plans.reduction import reduced
from knapbb.plans.values import planned


@pytest.fixture
def check(tmp_path):
    """The verdict on these steps. `plan` has the keywords of `check`; the rest go in the header."""

    def verdict(times, plan, bound, assignment, steps, **keys):
        table = reduced(planned(times, **plan), Form.MERGED).table
        header = {"format": FORMAT, "version": 3, "sha256": fingerprint(table, 3), "unit": [1, 1]}
        header |= {"jobs": table.shape[0], "machines": table.shape[1], "assignment": assignment}
        header |= {"bound": bound if isinstance(bound, list) else bound.as_integer_ratio()} | keys
        path = tmp_path / "proof.jsonl"
        path.write_text("".join(json.dumps(line) + "\n" for line in [header, *steps]))
        return knapbb.check(times, path, **plan)

    return verdict
