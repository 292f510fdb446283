"""A start goes by name, in every format, and survives a changed list of jobs."""

import io

import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import knapbb
from knapbb import InputError, Instance, Result
from knapbb.instance import as_instance
from knapbb.io.schedule_reader import read_schedule
from knapbb.io.schedule_writer import write_schedule
from knapbb.plans.start import read_start

OLD = Result.from_assignment(Instance({"a": 5, "b": 4, "c": 3, "d": 2}, machines=2), [0, 1, 1, 0])


@pytest.mark.parametrize(
    "line",
    [
        "tests-reversed.xml --machines 4 --together classname --start shards.json",
        "qty-sorted.csv --quantity Qty --start qty-start.csv",
        "dup-run2.xml --machines 2 --start dup-start.csv",
    ],
)
def test_a_sorted_table_keeps_its_start(answer, line):
    remark = answer(line)["stats"]["remark"]
    assert remark == "Nothing shorter than the start was found, so it is unchanged."


def test_a_result_in_another_order_moves_no_job():
    result = knapbb.solve({"b": 4, "a": 5, "d": 2, "c": 3}, machines=2, start=OLD)
    assert result.assignment == (1, 0, 0, 1)


def test_the_summary_counts_each_kind_of_change(run):
    with open("new.csv", "w") as file:
        file.write("Part,Qty,Lathe,Mill\nPin,1,1,2\nFlange,4,3,2\nShaft,2,-,7\n")
    out = run("solve new.csv --quantity Qty --start qty-start.csv --deadline 99").out
    changes = "placed 2 new, moved 2, dropped 1 that the table lacks."
    assert f"Kept 3 jobs of the start, {changes}" in " ".join(out.split())


def test_new_jobs_open_no_more_machines_than_the_deadline_needs():
    times = {"a": 5, "b": 4, "c": 3, "d": 2, "e": 1, "f": 1}
    result = knapbb.solve(times, deadline=8, start=OLD)
    assert result.assignment == (0, 1, 1, 0, 0, 1)


def test_a_new_job_joins_its_group():
    times = {"a": 5, "b": 4, "new": 9}
    instance = as_instance(times, machines=2, together=["x", "", "x"])
    assert read_start(OLD, instance).schedule.machines.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("qty-start.csv", "none of its jobs, such as 'Shaft', is in the table"),
        ({"a": "Saw"}, "none of its machines, such as 'Saw'"),
        ({"a": [1]}, "none of its machines"),
        (Result.from_assignment(Instance({"x": 1}, machines=2), [0]), "no name in common"),
    ],
)
def test_a_start_for_another_table_is_refused(cases, start, cause):
    with pytest.raises(InputError, match=cause):
        knapbb.solve(OLD.instance, start=start)


def test_job_numbers_may_have_passed_through_floats():
    instance = Instance([1, 2], jobs=["a", "a"], machines=2)
    text = b"job,machine,job_number\na,M1,2.0\na,M2,1.0\n"
    assert tuple(read_schedule(io.BytesIO(text), instance).machines) == (1, 0)


def saved(suffix):
    def save(result, folder):
        write_schedule(result, path := folder / f"start.{suffix}")
        return path

    return save


FORMS = {
    **{suffix: saved(suffix) for suffix in ("csv", "json", "xlsx")},
    "result": lambda result, _: result,
    "pandas": lambda result, _: result.to_frame(),
    "polars": lambda result, _: pl.DataFrame(result.to_frame().to_dict("list")),
    "pyarrow": lambda result, _: pa.table(result.to_frame().to_dict("list")),
    "series": lambda result, _: result.to_frame().set_index("job")["machine"],
}
NAMES = st.lists(st.text('aé=,"\r\x1b 7', max_size=3).map("{}q".format), unique=True, min_size=2)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=12)
@given(NAMES.map(lambda names: [f"{name}{k}" for k, name in enumerate(names)]), st.data())
def test_jobs_that_remain_keep_their_machines(tmp_path, form, names, data):
    def table(jobs, machines):
        return Instance([[k + 1] * 3 for k in range(len(jobs))], jobs=jobs, machines=machines)

    homes = {name: data.draw(st.integers(0, 2)) for name in names[1:]}
    old = Result.from_assignment(table([*homes], ["X", "Y", "Z"]), [*homes.values()])
    remain = names[1 : data.draw(st.integers(2, len(names)))]
    new = table(data.draw(st.permutations([names[0], *remain])), data.draw(st.permutations("XYZ")))

    start = read_start(FORMS[form](old, tmp_path), new)
    assignment, remark = start.schedule.machines, start.remark(0)
    found = {job: new.machines[i] for job, i in zip(new.jobs, assignment, strict=True)}
    assert [found[job] for job in remain] == ["XYZ"[homes[job]] for job in remain]
    assert remark.startswith(f"Kept {len(remain)} job") and "placed 1 new" in remark
    assert ("dropped" in remark) == (len(remain) < len(homes))
