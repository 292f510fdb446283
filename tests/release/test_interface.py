"""The Python names, arguments and attributes of the releases still work."""

import io
import math
from fractions import Fraction
from pathlib import Path

import openpyxl
import pulp
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import baselines
import knapbb

TABLE = [[5, 3], [7, None], [2, 9]]
TRANSPOSED = [[5, 7, 2], [3, None, 9]]
ECHO = "users_own:echo"
KINDS = {
    "U": [[10, 1], [17, 57]],
    "P": [[66, 52], [62, 55]],
    "J": [[100, 83], [66, 64]],
    "PJ": [[133, 161], [128, 166]],
    "U1a100": [[69, 11], [9, 85]],
    "U10a100": [[67, 78], [100, 39]],
    "U100a120": [[116, 106], [115, 103]],
    "U100a200": [[176, 134], [195, 200]],
    "U1000a1100": [[1072, 1046], [1052, 1006]],
    "JobsCorre": [[73, 70], [78, 93]],
    "MaqCorre": [[45, 53], [40, 41]],
}
# The first two jobs of four, on three machines.
LATER_KINDS = {
    "Identical": [[383] * 3, [665] * 3],
    "IdenticalLong": [[290065] * 3, [60613] * 3],
    "Speeds": [[3036, 2530, 3036], [5628, 4690, 5628]],
    "Types": [[650, 1059, 1067], [366, 772, 349]],
    "Repeated": [[257, 176, 308], [323, 3, 244]],
}
TIMES = [[5, 3], [7, 4], [2, 9]]
JUNIT = '<testsuite><testcase name="a" time="5"/><testcase name="b" time="7"/></testsuite>'
# A file's content, the arguments of `read` that it needs, and its times.
READINGS = [
    ("5,3\n7,4\n2,9\n", {"format": "csv", "rows": "jobs"}, TIMES),
    ("5\t3\n7\t4\n2\t9\n", {"format": "tsv"}, TIMES),
    ("5 3\n7 4\n2 9\n", {"format": "text"}, TIMES),
    ('{"version": 1, "machines": 2, "times": [[5,3],[7,4],[2,9]]}', {"format": "json"}, TIMES),
    ("3 2 1\n2\n0 5 1 3\n0 7 1 4\n0 2 1 9\n", {"format": "fanjul"}, TIMES),
    ("3 2 0\n5\n3\n7\n4\n2\n9\n", {"format": "braun"}, TIMES),
    ("5,7,2\n3,4,9\n", {"rows": "machines"}, TIMES),
    ("a,A,5\na,B,3\nb,A,7\nb,B,4\nc,A,2\nc,B,9\n", {"rows": "pairs"}, TIMES),
    ("a,5\nb,7\n", {"machines": 2}, [[5, 5], [7, 7]]),
    ("8,6\n5,3\n7,4\n2,9\n", {"header": True}, TIMES),
    ("1,2,3\n9,4,7\n5,8,1\n", {"header": False}, [[1, 2, 3], [9, 4, 7], [5, 8, 1]]),
    ("81,5,3\n17,7,4\n44,2,9\n", {"names": True}, TIMES),
    ("1,5\n2,9\n3,4\n4,8\n", {"names": False}, [[1, 5], [2, 9], [3, 4], [4, 8]]),
    ("job,A,B\na,5,3\nb,7,4\nc,2,9\nTotal,50,60\n", {"totals": True}, TIMES),
    ("job,A,B\na,5,3\nb,7,4\nc,2,9\nTotal,14,16\n", {"totals": False}, [*TIMES, [14, 16]]),
    ("a;1.234;2\nb;3;4\n", {"decimal": ","}, [[1234, 2], [3, 4]]),
    ("a;1.234;2\nb;3;4\n", {"decimal": "."}, [[1.234, 2], [3, 4]]),
    ("2 2\n5\n7\n", {"format": "silva"}, [[5, 5], [7, 7]]),
    ("p p_cmax 2 2\n5 7 0\n", {"format": "akram"}, [[5, 5], [7, 7]]),
    (JUNIT, {"format": "junit", "machines": 2}, [[5, 5], [7, 7]]),
    ("job,A,B\na,5,0\nb,7,4\n", {"zeros": True}, [[5, 0], [7, 4]]),
    ("job,A,B\na,5,0\nb,7,4\n", {"zeros": False}, [[5, math.inf], [7, 4]]),
    ("job,A,B\na,5,3\nb,7,4\n", {"use": "B", "machines": 2}, [[3, 3], [4, 4]]),
    ("job,A,X,B\na,5,1,3\nb,7,8,4\nc,2,6,9\n", {"ignore": "X"}, TIMES),
    ("job,n,A,B\na,2,5,3\nb,1,7,4\n", {"quantity": "n"}, [[5, 3], [5, 3], [7, 4]]),
]


def test_the_public_names():
    names = {"InputError", "Instance", "Progress", "Result", "Status", "Verdict"}
    names |= {"check", "generate", "read", "solve"}
    assert names <= set(knapbb.__all__)
    assert all(callable(getattr(knapbb, name)) for name in names)
    assert issubclass(knapbb.InputError, ValueError)
    with pytest.raises(knapbb.InputError):
        knapbb.solve([[-1]])
    for status in ("optimal", "within_gap", "time_limit", "interrupted", "decided"):
        assert knapbb.Status[status.upper()] == status


def test_instance():
    instance = knapbb.Instance(
        times=TRANSPOSED, jobs=["a", "b", "c"], machines=["A", "B"], name="shop", rows="machines"
    )
    assert instance.times.tolist() == [[5, 3], [7, math.inf], [2, 9]]
    assert (instance.jobs, instance.machines) == (("a", "b", "c"), ("A", "B"))
    assert (instance.name, instance.shape) == ("shop", (3, 2))
    plain = knapbb.Instance(TABLE)
    assert (plain.jobs, plain.machines, plain.name) == (("J1", "J2", "J3"), ("M1", "M2"), "")


@pytest.mark.parametrize("kind", KINDS)
def test_generate(kind):
    assert knapbb.generate(kind, 2, 2, 3).times.tolist() == KINDS[kind]
    assert knapbb.generate(kind=kind, jobs=2, machines=2, seed=3).times.tolist() == KINDS[kind]
    assert (
        knapbb.generate(kind, 3, 2).times.tolist() == knapbb.generate(kind, 3, 2, 0).times.tolist()
    )


@pytest.mark.parametrize("kind", LATER_KINDS)
def test_generate_machines_that_are_alike(kind):
    assert knapbb.generate(kind, 4, 3, 3).times[:2].tolist() == LATER_KINDS[kind]


@pytest.mark.parametrize(("text", "options", "times"), READINGS)
def test_each_argument_of_read_and_its_flag(run, text, options, times):
    Path("table").write_text(text)
    assert knapbb.read("table", **options).times.tolist() == times
    flags = []
    for key, value in options.items():
        if isinstance(value, bool):
            flags.append(f"--{key}" if value else f"--no-{key}")
        else:
            flags += [f"--{key}", value]
    # A certificate holds only for the very times that it was written for.
    optimum = knapbb.solve(times, certificate="proof.jsonl").makespan
    assert run("check", "table", "proof.jsonl", "--json", *flags)["optimal"]
    assert run("solve", "table", "--json", *flags)["makespan"] == optimum


def test_encoding_and_sheet(run):
    Path("t.csv").write_bytes("job,A,B\nвал,5,3\nось,7,4\n".encode("cp1251"))
    assert knapbb.read(path="t.csv", encoding="cp1251").jobs == ("вал", "ось")
    book = openpyxl.Workbook()
    book.active.append([8, 6])
    sheet = book.create_sheet("shop")
    for row in TIMES:
        sheet.append(row)
    book.save("t.xlsx")
    assert knapbb.read("t.xlsx", format="xlsx", sheet="shop").times.tolist() == TIMES
    for source, makespan in (
        (["t.csv", "--encoding", "cp1251"], 5),
        (["t.xlsx", "--format", "xlsx", "--sheet", "shop"], 7),
    ):
        assert run("solve", *source, "--json", "-o", "s.csv")["makespan"] == makespan
        assert run("check", *source, "s.csv", "--json")["makespan"] == makespan


def test_read_takes_an_open_file():
    assert knapbb.read(io.StringIO("5,3\n7,4\n2,9\n")).times.tolist() == TIMES


def test_the_arguments_of_solve_by_position_and_by_keyword():
    arguments = {"times": TRANSPOSED, "method": ECHO, "time_limit": None, "gap": 0.25}
    arguments |= {"threads": 2, "seed": 7, "rows": "machines"}
    expected = {"time_limit": math.inf, "gap": 0.25, "threads": 2, "seed": 7, "colour": "red"}
    for result in (
        knapbb.solve(*arguments.values(), colour="red"),
        knapbb.solve(**arguments, colour="red"),
    ):
        assert result.instance.shape == (3, 2)
        assert result.stats.items() >= expected.items()
    defaults = knapbb.solve(TABLE, ECHO).stats
    assert (defaults["gap"], defaults["threads"], defaults["seed"]) == (0, 1, 0)


def test_result():
    instance = knapbb.Instance(TABLE)
    result = knapbb.solve(instance)
    assert isinstance(result, knapbb.Result) and result.status is knapbb.Status.OPTIMAL
    assert (result.makespan, result.lower_bound, result.gap) == (9, 9, 0)
    assert (result.assignment, result.loads) == ((1, 0, 0), (9, 3))  # the only optimum
    assert isinstance(result.nodes, int) and isinstance(result.seconds, float)
    assert isinstance(result.stats, dict) and result.instance is instance
    assert result.to_frame()[["job", "machine", "start", "end"]].to_numpy().tolist() == [
        ["J1", "M2", 0, 3],
        ["J2", "M1", 0, 7],
        ["J3", "M1", 7, 9],
    ]
    ax = Figure().subplots()
    assert result.plot(ax) is ax and result.plot(ax=ax) is ax
    own = result.plot()
    assert own.has_data()
    pyplot.close(own.figure)


def test_result_from_assignment():
    instance, build = knapbb.Instance(TABLE), knapbb.Result.from_assignment
    result = build(
        instance=instance,
        assignment=[0, 0, 1],
        lower_bound=9,
        status=knapbb.Status.WITHIN_GAP,
        nodes=4,
        seconds=1.5,
        stats={"a": 1},
    )
    assert (result.status, result.makespan, result.gap) == ("within_gap", 12, 0.25)
    assert (result.nodes, result.seconds, result.stats) == (4, 1.5, {"a": 1})
    assert build(instance, [1, 0, 0], 9).status == "optimal"
    assert build(instance, [1, 0, 0]).status == "time_limit"


def test_progress():
    fields = {"makespan": 12, "lower_bound": 9, "gap": 0.25, "nodes": 4, "seconds": 1.5}
    fields["assignment"] = (0, 0, 1)
    for progress in (knapbb.Progress(**fields), knapbb.Progress(*fields.values())):
        assert {name: getattr(progress, name) for name in fields} == fields
        assert progress[:6] == tuple(fields.values())


@pytest.mark.parametrize("method", ["lagrangian", "paper", "heuristic"])
def test_a_callback_sees_progress(released, method):
    seen = []
    result = knapbb.solve(knapbb.read(released / "workshop.csv"), method, callback=seen.append)
    assert all(isinstance(progress, knapbb.Progress) for progress in seen)
    assert seen[-1].lower_bound <= 102 <= seen[-1].makespan == result.makespan


def test_a_callback_interrupts():
    def stop(progress):
        raise KeyboardInterrupt

    result = knapbb.solve(table := knapbb.generate("J", 100, 15), callback=stop)
    assert result.status == "interrupted"
    assert result.lower_bound <= knapbb.solve(table).makespan <= result.makespan


def test_check_and_verdict():
    knapbb.solve(TABLE, certificate=Path("proof.jsonl.gz"))
    verdict = knapbb.check(times=TABLE, proof="proof.jsonl.gz")
    assert isinstance(verdict, knapbb.Verdict) and verdict and verdict.valid and verdict.optimal
    assert verdict.makespan == verdict.lower_bound == 9 and "9" in verdict.message
    assert not knapbb.check(TIMES, "proof.jsonl.gz")
    fields = {"valid": False, "optimal": False, "makespan": None, "lower_bound": None}
    assert knapbb.Verdict(**fields, message="no") == knapbb.Verdict(valid=False, message="no")


COMMON = {"time_limit": 600, "gap": 0, "threads": 1, "seed": 3}
ADDITIONS = ["additions", "shared_tree", "load_limit", "slack_rows", "round_down"]
ADDITIONS += ["fractional_penalty", "unusable_room", "reduced_costs", "dominant_branching"]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((name, COMMON) for name in ("lagrangian", "paper", "cbc", "cpsat", "highs")),
        ("lagrangian", {"threads": 2}),
        *(("paper", {"multipliers": name}) for name in ("equal", "subgradient", "dual", "node")),
        *(("paper", {"node_order": name}) for name in ("lifo", "best")),
        *(("paper", {"penalty": flag}) for flag in (True, False)),
        *(("paper", dict.fromkeys(ADDITIONS, flag)) for flag in (True, False)),
        ("enumerate", {"time_limit": 600}),
    ],
)
def test_each_method_and_option_finds_the_optimum(released, method, options):
    result = knapbb.solve(knapbb.read(released / "workshop.csv"), method, **options)
    assert (result.status, result.makespan, result.lower_bound) == ("optimal", 102, 102)


def test_cbc_takes_a_binary():
    assert knapbb.solve(TABLE, "cbc", binary=pulp.PULP_CBC_CMD.pulp_cbc_path).makespan == 9
    with pytest.raises(knapbb.InputError, match="absent"):
        knapbb.solve(TABLE, "cbc", binary="./absent")


def test_lr_is_named_by_an_option_or_a_variable(lr_binary, monkeypatch):
    monkeypatch.delenv("KNAPBB_LR", raising=False)
    assert knapbb.solve(TABLE, "lr", binary=lr_binary).lower_bound == 9
    monkeypatch.setenv("KNAPBB_LR", lr_binary)
    assert knapbb.solve(TABLE, "lr").lower_bound == 9


def test_lp_bound():
    for bound in (baselines.lp_bound([[1, 1]] * 3), baselines.lp_bound(times=[[1, 1]] * 3)):
        assert isinstance(bound, Fraction) and float(bound) == pytest.approx(1.5)
