"""One table in many forms reads the same, and damaged files raise nothing but InputError."""

import csv
import io
import json
import math
import random
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import knapbb
from knapbb.instance import exact_times
from knapbb.io.schedule_reader import read_schedule
from knapbb.io.schedule_writer import dump_schedule
from knapbb.io.writer import FORMATS, dump_instance

TIME = st.builds(
    lambda d, e: Decimal(d).scaleb(-e), st.integers(0, 10**7), st.sampled_from([0, 1, 2, 4])
)
NAME = st.text('aZé0 ,;"|.-', max_size=6).map(lambda text: f"q{text}q")


@st.composite
def tables(draw):
    machines = draw(st.lists(NAME, min_size=2, max_size=4, unique=True))
    jobs = draw(st.lists(NAME, min_size=1, max_size=5, unique=True))
    row = st.tuples(TIME, *[st.none() | TIME] * (len(machines) - 1))
    return jobs, machines, [draw(row) for _ in jobs]


def values(instance):
    return [
        [None if t == math.inf else exact_times(instance).value(j, i) for i, t in enumerate(row)]
        for j, row in enumerate(instance.times.tolist())
    ]


@pytest.mark.filterwarnings("ignore::UserWarning")  # random times are often out of scale
@settings(max_examples=250)
@given(tables(), st.data())
def test_a_table_reads_the_same_however_it_is_saved(read, table, data):
    jobs, machines, times = table

    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    separator, decimal = pick(",.", ";,", ";.", "\t.", "\t,", ",,")
    group = pick("", ".,".replace(decimal, ""), "\xa0")
    mark, pad = pick("", "-", "x", "NA", "inf"), pick("", " ")

    def spelled(time):
        marks = str.maketrans({".": decimal, ",": group})
        return mark if time is None else f"{time:,f}".translate(marks) + pad

    rows = [["job", *machines], *([j, *map(spelled, r)] for j, r in zip(jobs, times, strict=True))]
    options = {"totals": False}
    shape = pick("jobs", "machines", "pairs", "total")
    if shape == "machines":
        rows, options["rows"] = list(zip(*rows, strict=True)), shape
    elif shape == "pairs":
        cells = [[r[0], m, t] for r in rows[1:] for m, t in zip(machines, r[1:], strict=True)]
        rows = [["job", "machine", "time"], *cells]
    elif shape == "total":
        rows.append(["Total", *(spelled(sum(t or 0 for t in c)) for c in zip(*times, strict=True))])
        options["totals"] = True
    blank = pick([], [""] * len(rows[0]))
    rows = [*pick([], [["Run times", *blank[1:]], blank]), rows[0], blank, *rows[1:], blank]
    text = io.StringIO()
    end, quoting = pick("\n", "\r\n", "\r"), pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting).writerows(rows)
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-32"))
    if group.strip() and not any(t and t % 1 for row in times for t in row):
        options["decimal"] = decimal  # nothing in the file tells 1.234 from 1234

    instance = read(content, **options)
    assert values(instance) == [[t and Fraction(t) for t in row] for row in times]
    assert (instance.jobs, instance.machines) == (tuple(jobs), tuple(machines))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("format", FORMATS)
@settings(max_examples=25)
@given(tables(), st.floats(1e-9, 1e20) | st.integers(0, 10**30))
def test_written_instances_read_back(read, format, table, awkward):
    jobs, machines, times = table
    times.append([awkward] * len(machines))
    instance = knapbb.Instance(times, jobs=[*jobs, "=1+1"], machines=machines)
    dump_instance(instance, file := io.BytesIO(), format)
    again = read(file.getvalue(), totals=False)
    assert values(again) == values(instance)
    assert format == "fanjul" or (again.jobs, again.machines) == (instance.jobs, instance.machines)


PIECES = [
    *(bytes([c]) for c in b',;\t |"\n\r#-.:[]{}019ex\0\xff'),
    *b"Total job machine time null 1e999 1:00:00 1.234 \xc2\xb2 sep=".split(),
    b"9" * 5000,
]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randint(0, len(content))
        content[at : at + rng.choice([0, 1, 1, 4, 20])] = rng.choice([b"", rng.choice(PIECES)])
    return bytes(content)


def outcomes(reader, contents):
    """Any exception but InputError fails the test."""
    found = set()
    for content in contents:
        try:
            reader(content)
            found.add("read")
        except knapbb.InputError:
            found.add("refused")
    return found


SEEDS = [
    b"Plan\njob,A,B,Total\na,5,3,8\nb,7,,7\nTotal,12,3,15\n",
    b"job;machine;time\na;L;1,5\nb;M;2\n",
    b"5 3\n7 4\n2 9\n",
    b"a\t0:01:30\nb\t1:00:00\n",
    b"2 2 1\n2\n0 5 1 3\n0 7 1 4\n",
    b"2 2 0\n1.5\n2\n3\n4\n",
    b'{"jobs": ["a"], "machines": ["L", "M"], "times": [[1, 2.5]]}',
    b'[{"job": "a", "L": 1}, {"job": "b", "M": 2}]',
    b"p p_cmax 3 2\n5 7 2 0\n",
    b"job,A,n,unit\na,5,3,h\nb,7,1,min\n\nNote: none\n",
    b"a.rb:1.5\nb.rb:2m 3s\n",
    b'<testsuite><testcase name="a" n="2" time="1.5"/></testsuite>',
    b'{"timings": {"a": {"time": 5, "n": 2}}, "by": "me"}',
]
OPTIONS = [{}, {}, {"machines": 2}, {"rows": "machines"}, {"rows": "pairs"}, {"totals": True}]
OPTIONS += [{flag: value} for flag in ("header", "names") for value in (True, False)]
OPTIONS += [{"format": format} for format in ("text", "json", "fanjul", "braun")]
OPTIONS += [{"use": "A"}, {"use": 2}, {"ignore": "a"}, {"ignore": [1]}, {"zeros": False}]
OPTIONS += [{flag: "n", "machines": 2} for flag in ("quantity", "together")]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_fuzzed_tables(read, seed):
    rng = random.Random(0)
    contents = (damaged(seed, rng) for _ in range(400))
    assert outcomes(lambda c: read(c, **rng.choice(OPTIONS)), contents) == {"read", "refused"}


KEYS = st.sampled_from(["times", "jobs", "machines", "data", "job", "machine", "schedule", "a"])
DOCUMENTS = st.recursive(
    st.sampled_from([None, True, 0, 1, 2.5, "a", ""]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=250)
@given(DOCUMENTS, st.sampled_from(OPTIONS))
def test_any_json_is_a_table_or_an_input_error(read, document, options):
    try:
        instance = read(json.dumps(document), **options)
    except knapbb.InputError as error:
        assert str(error).startswith("stream: ")
    else:
        assert instance.times.shape == instance.shape and instance.times.min() >= 0


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("format", "count"), [("csv", 1000), ("json", 1000), ("xlsx", 100)])
def test_fuzzed_schedules(format, count):
    instance = knapbb.Instance([[1, 2], [3, 4.5]], jobs=["a", "a"])
    dump_schedule(knapbb.Result.from_assignment(instance, [0, 1]), file := io.BytesIO(), format)
    rng = random.Random(0)
    contents = [file.getvalue(), *(damaged(file.getvalue(), rng) for _ in range(count))]
    found = outcomes(lambda c: read_schedule(io.BytesIO(c), instance), contents)
    assert found == {"read", "refused"}
