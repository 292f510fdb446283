import math
from fractions import Fraction

import pytest
from matplotlib.figure import Figure

from knapbb import InputError, Instance, Result
from knapbb.cli.outputs import write_picture

INSTANCE = Instance([[0.1, 1], [0.2, None], [5, 0.25]], jobs=[*"abc"], machines=["L", "M"])


def test_decimals_add_up_exactly():
    result = Result.from_assignment(INSTANCE, [0, 0, 1], 0.3)
    assert (result.status, result.makespan, result.loads) == ("optimal", 0.3, (0.3, 0.25))


def test_a_bound_just_below_the_makespan_is_not_shown_as_equal():
    result = Result.from_assignment(INSTANCE, [0, 0, 1], Fraction(3, 10) - Fraction(1, 10**30))
    assert result.status != "optimal" and result.lower_bound == math.nextafter(0.3, 0)


@pytest.mark.parametrize(
    ("assignment", "bound", "message"),
    [
        ([0, 1, 1], 0, "job 'b' cannot run on machine 'M'"),
        ([0, 0], 0, "2 entries for 3 jobs"),
        ([0, 0, -1], 0, "outside 0 to 1"),
        ([0, 0, 0.5], 0, "not whole numbers"),
        ([0, 0, 1], 0.31, "exceeds the makespan"),
    ],
)
def test_invalid_results_are_refused(assignment, bound, message):
    with pytest.raises(InputError, match=message):
        Result.from_assignment(INSTANCE, assignment, bound)


def test_to_frame():
    assert Result.from_assignment(INSTANCE, [0, 0, 1]).to_frame().to_dict("list") == {
        "job": ["a", "b", "c"],
        "machine": ["L", "L", "M"],
        "start": [0, 0.1, 0],
        "end": [0.1, 0.3, 0.25],
    }


def test_plot_draws_each_job_where_it_runs():
    ax = Result.from_assignment(INSTANCE, [0, 0, 1], 0.28).plot(Figure().add_subplot())
    boxes = [path.get_extents() for path in ax.collections[0].get_paths()]
    spans = [(box.x0, box.x1, round((box.y0 + box.y1) / 2)) for box in boxes]
    assert spans == [(0, 0.1, 0), (0.1, 0.3, 0), (0, 0.25, 1)]
    assert [text.get_text() for text in ax.texts] == ["a", "b", "c"]
    assert ax.lines[0].get_xdata()[0] == 0.28


def test_names_stay_text_in_a_picture(tmp_path):
    instance = Instance([[1], [1], [1]], jobs=["$x$", "<b>", "\x1b[31m"], machines=[r"$\frac$"])
    write_picture(Result.from_assignment(instance, [0, 0, 0]), tmp_path / "chart.svg")
    picture = (tmp_path / "chart.svg").read_text(encoding="utf-8")
    for name in ("$x$", "&lt;b&gt;", r"\x1b[31m", r"$\frac$"):
        assert f">{name}</text>" in picture


@pytest.mark.filterwarnings("error")
def test_a_schedule_of_no_length_can_be_drawn(tmp_path):
    write_picture(Result.from_assignment(Instance([[0]]), [0]), tmp_path / "chart.png")
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")


def test_every_machine_up_to_100_is_named():
    instance = Instance([1] * 100, machines=100)
    ax = Result.from_assignment(instance, range(100)).plot(Figure().add_subplot())
    assert tuple(label.get_text() for label in ax.get_yticklabels()) == instance.machines


@pytest.mark.filterwarnings("error")
def test_a_pdf_takes_characters_from_another_font(tmp_path):
    instance = Instance([[1]], jobs=["⌓"], machines=["ℊ"])  # in STIX, which Matplotlib brings
    write_picture(Result.from_assignment(instance, [0]), tmp_path / "chart.pdf")
    assert (tmp_path / "chart.pdf").read_bytes().startswith(b"%PDF")


def test_a_character_in_no_font_gives_a_warning(tmp_path):
    result = Result.from_assignment(Instance([[1]], machines=["\U0001342e"]), [0])
    with pytest.MonkeyPatch.context() as patch, pytest.warns(UserWarning, match="no installed"):
        patch.setattr("knapbb.views.fonts._drawn", lambda *_: set())
        write_picture(result, tmp_path / "chart.png")
