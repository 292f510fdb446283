"""The first line of a certificate of machines is read as strictly as any other."""

import pytest

import knapbb

HEAD = '{"format":"knapbb-certificate-of-machines","version":1,"too_few":0,"assignment":[0,0]}\n'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"too_few":0', '"too_few":1,"too_few":0', "a key appears twice"),
        ('"version":1', '"version":1.0', "1.0 is not written as a whole number"),
        ('"version":1', '"version":true', '"version" must be a whole number'),
        ('"too_few":0', '"too_few":-1', '"too_few" must be a whole number'),
        ('"too_few":0', '"too_few":3', '"too_few" is above 2'),
        ("[0,0]", "[0,false]", "must be a list of whole numbers"),
        ("[0,0]", "[0,-1]", "whole numbers from 0"),
        ("[0,0]", f"[0,{2**64}]", "the schedule has too many machines"),
        ("[0,0]", '[0,0],"note":NaN', "NaN is not written as a whole number"),
        ("[0,0]", '[0,0],"note":"' + "x" * 4600 + '"', "the line is too long"),
        ("[0,0]", '[0,0],"note":' + "[" * 2000 + "]" * 2000, "malformed"),
        ('{"format"', '\ufeff{"format"', "malformed"),
    ],
    ids=range(12),
)
def test_a_doubtful_first_line_is_rejected(tmp_path, old, new, message):
    (path := tmp_path / "proof.jsonl").write_text(HEAD, "utf-8")
    assert knapbb.check([3, 4], path, deadline=7).optimal
    path.write_text(HEAD.replace(old, new), "utf-8")
    verdict = knapbb.check([3, 4], path, deadline=7)
    assert not verdict and "line 1: " in verdict.message and message in verdict.message
