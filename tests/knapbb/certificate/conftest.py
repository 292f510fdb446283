import functools

import pytest

from tests.knapbb.certificate.written import verdict


@pytest.fixture
def check(tmp_path):
    return functools.partial(verdict, tmp_path / "proof.jsonl")
