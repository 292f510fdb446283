"""The verify command, as a user runs it."""

import json
import re
import shlex
from itertools import islice
from pathlib import Path

import pytest

import knapbb
from baselines.plan import Plan
from baselines.running.sources import generated
from baselines.verify.shrink import shrink
from knapbb.cli.main import main
from knapbb.instance import exact_times
from knapbb.io.writer import write_instance
from tests.baselines.helpers import FAULTY, script
from tests.baselines.planted import FAULTS

PLANTED = "tests.baselines.planted"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def verify(capsys):
    def call(line):
        status = main(["verify", "--json", *line.split()])
        return status, json.loads(capsys.readouterr().out)

    return call


@pytest.mark.filterwarnings("ignore:up to 2 solver threads")
def test_sound_solvers_agree(verify):
    status, summary = verify(
        "--solvers cbc enumerate --jobs 4-7 --machines 2 3 --count 10 --workers 2"
    )
    assert (status, summary["agreed"], summary["instances"]) == (0, 10, 10)
    assert summary["solvers"]["cbc"]["proved"] == 10
    assert not Path("contradictions").exists()


def test_a_wrong_solver_is_named_and_its_instance_shrunk(verify):
    reasons = {
        f"{FAULTY}:one_too_high": "claims an optimum",
        f"{FAULTY}:bound_too_high": "claims a lower bound",
        f"{FAULTY}:drops_a_job": "invalid answer",
    }
    solvers = " ".join(reasons)
    status, summary = verify(f"--solvers enumerate {solvers} --jobs 9 --machines 3 --count 1")
    assert (status, summary["contradicted"], summary["solvers"]["enumerate"]["refuted"]) == (
        1,
        1,
        0,
    )
    for found, (solver, words) in zip(summary["contradictions"], reasons.items(), strict=True):
        assert found["solver"] == solver and words in found["reason"]
        assert knapbb.read(found["file"], rows="jobs").times.size <= 4


@pytest.mark.slow
def test_the_printed_command_repeats_the_contradiction(capsys):
    solver = f"{PLANTED}:speeds_rounded"
    Path("t.csv").write_text("job,time,lot\na,7,2\nb,5,3\n")
    flags = ["--speeds", "1.9,1", "--quantity", "lot"]
    assert main(["verify", "t.csv", *flags, "--solvers", solver, "enumerate"]) == 1
    command = re.search(r"Repeat on .*: knapbb (.*--speeds.*)", capsys.readouterr().out)[1]
    assert main(shlex.split(command)) == 1
    assert f"FAILED: {solver}\n" in capsys.readouterr().out


def test_hangs_and_crashes_are_recorded_and_the_run_goes_on(verify, monkeypatch):
    monkeypatch.setattr("baselines.verify.campaign._SHRINK_SECONDS", 0)
    Path("cases").mkdir()
    for name, jobs in (("a", 10), ("b", 5)):
        write_instance(knapbb.generate("U", jobs, 2), f"cases/{name}.csv")
    hangs, dies = f"{FAULTY}:hangs,pid_file=pids", f"{FAULTY}:dies"
    status, summary = verify(f"cases --solvers {hangs} {dies} --time-limit 0.5 --grace 0.5")
    assert (status, summary["agreed"], summary["inconclusive"]) == (1, 1, 1)
    assert (summary["solvers"][hangs]["hung"], summary["solvers"][dies]["crashed"]) == (1, 1)
    assert [knapbb.read(each["file"]).shape for each in summary["failures"]] == [(10, 2)] * 2


def test_the_instance_of_a_hang_is_shrunk(verify):
    body = 'read n _ < "$1"; [ $n -lt 2 ] && echo schedule 0 || sleep 60'
    Path("t.csv").write_text("job,A\na,1\nb,1\nc,1\n")
    flags = f"--machines 1 --time-limit 0.1 --grace 0.4 --solvers {script('p', body)}"
    (failure,) = verify(f"t.csv {flags}")[1]["failures"]
    assert failure["jobs"] == 2 and "--grace 0.4" in failure["command"]


def test_a_run_that_compared_nothing_does_not_pass(verify):
    status, summary = verify("--solvers enumerate --jobs 6 --budget 0.001")
    assert (status, summary["agreed"], summary["inconclusive"]) == (1, 0, 1)


def test_a_heuristic_passes_with_valid_schedules(verify):
    status, summary = verify(f"--solvers {FAULTY}:greedy --count 5")
    assert (status, summary["agreed"], summary["heuristics"]) == (0, 0, [f"{FAULTY}:greedy"])


def test_certificates_are_checked(verify):
    status, summary = verify(
        "--solvers lagrangian --certificates --classes PJ plans plans --count 90"
    )
    assert (status, summary["agreed"], summary["solvers"]["lagrangian"]["certified"]) == (0, 90, 90)
    assert summary["certificates"]["bytes"] > 0


@pytest.mark.slow
def test_lots_have_thousands_to_millions_of_pieces(verify, monkeypatch):
    pieces = [plan.shape[0] for plan in islice(generated(["lots"], [3], [2], seed=0), 50)]
    assert 1000 <= min(pieces) < 5000 and max(pieces) > 10**6
    monkeypatch.setattr("baselines.running.mixed._LARGE_DIGITS", (3, 3.01))
    line = "--classes lots --solvers cpsat enumerate --jobs 1-2 --machines 2 --count 12"
    status, summary = verify(f"{line} --time-limit 60")
    assert (status, summary["agreed"]) == (0, 12)


@pytest.mark.slow
def test_a_fault_in_each_reduction_is_caught_and_shrunk_to_its_term(verify, monkeypatch):
    monkeypatch.setattr("baselines.verify.campaign._SHRUNK_EACH", 1)
    solvers = [f"{PLANTED}:{fault}" for fault in FAULTS]
    line = f"--classes plans --solvers enumerate {' '.join(solvers)} --jobs 5-7 --count 25"
    status, summary = verify(line)
    first = {each["solver"]: each for each in reversed(summary["contradictions"])}
    assert status == 1 and first.keys() == set(solvers) and not summary["failures"]
    for fault, solver in zip(FAULTS, solvers, strict=True):
        assert first[solver]["jobs"] <= 4
        assert f"--{fault.partition('_')[0]}" in first[solver]["command"]


def test_a_fault_in_the_search_for_the_fewest_machines_is_caught(verify, monkeypatch):
    monkeypatch.setattr("baselines.verify.campaign._SHRUNK_EACH", 0)
    Path("t.csv").write_text("job,time\na,5\nb,4\nc,3\nd,3\ne,3\nf,2\n")
    status, summary = verify(f"t.csv --deadline 10 --solvers {PLANTED}:fewest")
    assert status == 1 and "claims an optimum of 3" in summary["contradictions"][0]["reason"]


@pytest.mark.slow
def test_a_fault_in_the_symmetry_of_equal_jobs_with_other_costs_is_caught(verify, monkeypatch):
    monkeypatch.setattr("baselines.verify.campaign._SHRUNK_EACH", 0)
    rows = {"a": "28,6,9", "b": "20,11,29", "c": "9,9,19"}
    times = [rows[kind] for kind in "aabccab"]
    costs = ["13,42,33", "19,41,31", "24,33,15", "31,37,23", "34,34,23", "16,41,35", "26,37,12"]
    for name, table in (("t.csv", times), ("c.csv", costs)):
        Path(name).write_text("job,A,B,C\n" + "".join(f"J{j},{x}\n" for j, x in enumerate(table)))
    line = f"t.csv --cost c.csv --deadline 30 --solvers lagrangian {PLANTED}:equal_jobs"
    status, summary = verify(f"{line} --certificates")
    assert status == 1
    assert [each["solver"] for each in summary["contradictions"]] == [f"{PLANTED}:equal_jobs"]


def test_a_forged_certificate_is_caught(verify):
    status, summary = verify(f"--solvers {FAULTY}:forges_a_certificate --certificates --count 1")
    assert status == 1 and "certificate that fails" in summary["contradictions"][0]["reason"]


def test_the_manuals_own_solver_joins_from_the_current_folder(verify):
    page = (Path(__file__).parents[2] / "docs" / "verify.md").read_text()
    Path("mine.py").write_text(re.search(r"```python\n(# mine.py.*?)```", page, re.DOTALL)[1])
    status, summary = verify("--solvers mine:solve enumerate --jobs 3-6 --machines 2-3 --count 10")
    assert (status, summary["agreed"]) == (0, 10)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--solvers nobody", "unknown method"),
        ("--solvers enumerate,depth=3", "no option 'depth'"),
        ("--solvers cbc,cpsat", "separate solvers with spaces"),
        ("--solvers cbc cbc", "named twice"),
        ("--solvers lr,binary=absent", "lr is not available"),
        ("absent.csv", "absent.csv"),
        (". --count 3", "for generated instances"),
        (".", "no instance files"),
        ("--deadline 5", "--deadline is for files"),
        ("a.csv --machines 2-3", "files take one"),
        ("--solvers cbc,deadline=5", "cannot be set here"),
        ("--scheduler nonsense:// --workers 2", "a cluster has its own"),
    ],
)
def test_bad_input(capsys, line, words):
    assert main(["verify", *line.split()]) == 2
    assert words in capsys.readouterr().err


def test_shrinking_keeps_every_digit_and_one_time_a_job():
    long = 2**60 + 1

    def still_fails(plan):
        table = exact_times(plan.table)
        return table.is_flat and table.value(len(table.stored) - 1, 0) == long

    small = shrink(
        Plan(knapbb.Instance([*range(1, 1000), long], machines=100_000)), still_fails, 60
    )
    assert small.shape == (1, 2) and still_fails(small)
