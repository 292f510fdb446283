"""Draws a schedule as a Gantt chart."""

import math
import warnings
from typing import BinaryIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MultipleLocator

from knapbb.errors import warn
from knapbb.views.chart import Chart
from knapbb.views.fonts import families_for
from knapbb.views.text import (
    cells_wide,
    counted,
    gap_text,
    printable,
    shortened,
    time_text,
    unit_text,
)

_SHADES = np.array([["#9ecae1", "#c6dbef"], ["#fdae6b", "#fdd0a2"]])  # by "is last", then in turn
_FONT_SIZE = 8
_MOST_NAMED_MACHINES = 100
_MOST_VECTOR_BARS = 5000
_MOST_BARS = 50_000  # more are too small to see, so each machine gets one
_BUSY = "0.85"
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200)
_NO_GLYPH = "Glyph .* missing|Matplotlib currently does not support"
_TEXT = {"parse_math": False, "usetex": False}  # a name such as $x$ is only a name


def save(chart: Chart, file: BinaryIO, format: str) -> None:
    """Write a picture. No window or GUI toolkit is involved."""
    figure = Figure(figsize=_size(chart), layout="constrained")
    with (
        warnings.catch_warnings(),
        matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}),
    ):
        warnings.filterwarnings("ignore", _NO_GLYPH)
        draw(chart, figure.add_subplot(), own_fonts=format != "svg")  # an SVG viewer has its own
        figure.savefig(file, format=format, dpi=150)


def draw(chart: Chart, ax: Axes | None, own_fonts: bool = True) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=_size(chart), layout="constrained")
    _frame(chart, ax)
    start, end = np.array(chart.spans, float)
    row = np.array(chart.assignment)
    if merged := len(row) > _MOST_BARS:
        row, first = np.unique(row, return_index=True)
        start, end = start[first], np.array(chart.loads, float)[row]
    turn = np.empty(len(row), int)
    turn[np.argsort(row, kind="stable")] = np.arange(len(row)) % 2
    last = np.array([load == chart.makespan for load in chart.loads], int)[row]

    missing = _set_fonts(ax.get_yticklabels())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _NO_GLYPH)
        ax.figure.draw_without_rendering()  # type: ignore[union-attr]
    box = ax.get_window_extent()
    points = 72 / ax.figure.dpi
    widths = (end - start) / ax.get_xlim()[1] * box.width * points
    height = 0.8 * box.height * points / len(chart.loads)
    top, bottom = row - 0.4, row + 0.4
    corners = np.array([[start, top], [end, top], [end, bottom], [start, bottom]])
    ax.add_collection(
        PolyCollection(
            list(corners.transpose(2, 0, 1)),
            facecolors=_SHADES[last, turn].tolist(),
            edgecolors="white",
            linewidths=np.where((widths > 4) & (height > 4), 0.6, 0).tolist(),
            rasterized=len(row) > _MOST_VECTOR_BARS,
        ),
        autolim=False,
    )
    labels = []
    for j in np.flatnonzero(
        (widths > _FONT_SIZE * 1.5) & (height > _FONT_SIZE and not merged)
    ).tolist():
        room = int(widths[j] / (0.64 * _FONT_SIZE))
        if label := _label(printable(chart.job(j)), room, height > 2.4 * _FONT_SIZE):
            middle = (start[j] + end[j]) / 2
            text = ax.text(middle, row[j], label, ha="center", va="center", size=_FONT_SIZE)
            text.set(in_layout=False, clip_on=True, **_TEXT)
            labels.append(text)
    if (missing := missing + _set_fonts(labels)) and own_fonts:
        warn(
            f"no installed font has the characters {missing[:8]!r}, so the chart shows boxes for "
            "them. Install one, such as Noto Sans CJK, or write a .svg file (--gantt)"
        )
    return ax


def _set_fonts(texts: list[Text]) -> str:
    """Give texts the fonts that their characters need, and return those that no font has."""
    families, missing = families_for(text.get_text() for text in texts)
    for text in texts:
        text.set_fontfamily(families)
    return missing


def _frame(chart: Chart, ax: Axes) -> None:
    """Axes, title and the line of the bound."""
    jobs, machines = chart.jobs, len(chart.machines)
    makespan = float(chart.makespan)
    deadline = chart.deadline if (chart.deadline or 0) <= 2 * makespan else None
    ax.set_xlim(0, 1.02 * max(makespan, deadline or 0) or 1)
    ax.set_ylim(machines - 0.5, -0.5)
    named = range(0, machines, math.ceil(machines / _MOST_NAMED_MACHINES))
    names = [shortened(printable(chart.machines[i]), 28) for i in named]
    ax.set_yticks(named, names, size=9, **_TEXT)
    ax.spines[["top", "right"]].set_visible(False)
    unit = unit_text(chart.clock, chart.unit)
    axis = f"Time in {unit}" if unit else "Time"
    label = f"{axis}. Orange machines finish last"
    if chart.gap is None:
        verdict = "optimal"
    else:
        verdict = f"gap {gap_text(chart.gap)}"
        label += "; the dashed line is the lower bound"
        ax.axvline(float(chart.lower_bound), color="0.2", linestyle="--", linewidth=1)
    if deadline:
        label += "; the red line is the deadline"
        ax.axvline(float(deadline), color="tab:red", linewidth=1.2)
    if any(chart.busy):
        label += "; grey is busy time"
        ax.barh(
            range(machines), chart.busy, color=_BUSY, edgecolor="white", hatch="//", linewidth=0
        )
    ax.set_xlabel(label + ".")
    ax.set_title(
        f"{counted(jobs, 'job')} on {counted(chart.machine_count, 'machine')}: "
        f"makespan {time_text(chart.makespan, chart.clock, 8)}"
        f"{f' {unit}' if unit and not chart.clock else ''}"
        f"{chart.cost and f', {chart.cost}'} ({verdict})"
    )
    if chart.clock:
        ax.xaxis.set_major_formatter(
            FuncFormatter(lambda t, _: time_text(float(t), chart.clock, 8))
        )
        if step := next((s for s in _CLOCK_STEPS if 3 * s <= makespan <= 9 * s), None):
            ax.xaxis.set_major_locator(MultipleLocator(step))


def _label(name: str, room: int, tall: bool) -> str:
    """The name if it fits, cut short if that still says something, else nothing."""
    if cells_wide(name) <= room:
        return name
    product, sign, pieces = name.rpartition(" × ")
    if sign and tall and len(pieces) + 2 <= room >= 5:
        return f"{shortened(product, room)}\n× {pieces}"
    return shortened(name, room) if room >= 7 else ""


def _size(chart: Chart) -> tuple[float, float]:
    machines = len(chart.loads)
    return 11, 1.4 + max(min(10.6, 0.4 * machines), 0.16 * min(machines, _MOST_NAMED_MACHINES))
