"""Draws a schedule as a Gantt chart."""

import math
import warnings
from typing import BinaryIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from knapbb.views.chart import Chart
from knapbb.views.text import cells_wide, counted, gap_text, printable, shortened, time_text

_SHADES = np.array([["#9ecae1", "#c6dbef"], ["#fdae6b", "#fdd0a2"]])  # by "is last", then in turn
_FONT_SIZE = 8
_MOST_NAMED_MACHINES = 50
_MOST_VECTOR_BARS = 5000
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200)
_TEXT = {"parse_math": False, "usetex": False}  # a name such as $x$ is only a name


def save(chart: Chart, file: BinaryIO, format: str) -> None:
    """Write a picture. No window or GUI toolkit is involved."""
    figure = Figure(figsize=_size(chart), layout="constrained")
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        draw(chart, figure.add_subplot())
        figure.savefig(file, format=format, dpi=150)


def draw(chart: Chart, ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=_size(chart), layout="constrained")
    _frame(chart, ax)
    start, end = np.array(chart.spans, float).T
    row = np.array(chart.assignment)
    turn = np.empty(len(row), int)
    turn[np.argsort(row, kind="stable")] = np.arange(len(row)) % 2
    last = np.array([load == chart.makespan for load in chart.loads], int)[row]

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
    for j in np.flatnonzero((widths > _FONT_SIZE * 1.5) & (height > _FONT_SIZE)).tolist():
        if label := _label(printable(chart.jobs[j]), int(widths[j] / (0.64 * _FONT_SIZE))):
            middle = (start[j] + end[j]) / 2
            text = ax.text(middle, row[j], label, ha="center", va="center", size=_FONT_SIZE)
            text.set(in_layout=False, clip_on=True, **_TEXT)
    return ax


def _frame(chart: Chart, ax: Axes) -> None:
    """Axes, title and the line of the bound."""
    jobs, machines = len(chart.jobs), len(chart.machines)
    makespan = float(chart.makespan)
    ax.set_xlim(0, 1.02 * makespan or 1)
    ax.set_ylim(machines - 0.5, -0.5)
    named = range(0, machines, math.ceil(machines / _MOST_NAMED_MACHINES))
    names = [shortened(printable(chart.machines[i]), 28) for i in named]
    ax.set_yticks(named, names, size=9, **_TEXT)
    ax.spines[["top", "right"]].set_visible(False)
    label = "Time. Orange machines finish last"
    if chart.gap is None:
        verdict = "optimal"
    else:
        verdict = f"gap {gap_text(chart.gap)}"
        label += "; the dashed line is the lower bound"
        ax.axvline(float(chart.lower_bound), color="0.2", linestyle="--", linewidth=1)
    ax.set_xlabel(label + ".")
    ax.set_title(
        f"{counted(jobs, 'job')} on {counted(machines, 'machine')}: "
        f"makespan {time_text(chart.makespan, chart.clock, 8)} ({verdict})"
    )
    if chart.clock:
        ax.xaxis.set_major_formatter(
            FuncFormatter(lambda t, _: time_text(float(t), chart.clock, 8))
        )
        if step := next((s for s in _CLOCK_STEPS if 3 * s <= makespan <= 9 * s), None):
            ax.xaxis.set_major_locator(MultipleLocator(step))


def _label(name: str, room: int) -> str:
    """The name if it fits, cut short if that still says something, else nothing."""
    if cells_wide(name) <= room:
        return name
    return shortened(name, room) if room >= 7 else ""


def _size(chart: Chart) -> tuple[float, float]:
    return 11, min(12, 1.4 + 0.4 * len(chart.loads))
