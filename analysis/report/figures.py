"""Performance profiles, proofs over time, and growth with size."""

import io
import itertools
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, NullLocator

from analysis.report.document import Figure
from analysis.report.frame import Suite
from analysis.report.statistics import SHIFT, geometric_mean

# Okabe and Ito's colours, which stay apart for colour-blind readers; dashes serve for print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a user's name is text
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.3,
    "pdf.fonttype": 42,
}


def figures(suite: Suite) -> list[Figure]:
    """Every figure that the suite has the data for."""
    with mpl.rc_context(_STYLE):
        drawn = (_profile(suite), _proved_over_time(suite), _growth(suite))
        return [figure for figure in drawn if figure is not None]


def _profile(suite: Suite) -> Figure | None:
    runs = suite.runs.assign(time=suite.runs["charged"].where(suite.runs["proved"], np.inf))
    times = runs.pivot(index="case", columns="label", values="time").dropna()
    ratios = times.div(times.min(axis=1), axis=0)
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    if len(suite.labels) < 2 or not finite.size:
        return None
    canvas, axes = _canvas(1)
    for label, style in _styles(suite):
        _steps(axes[0], ratios[label].to_numpy(), 1, 2 * finite.max(), 100 / len(times), style)
    axes[0].set(xlabel="Times slower than the fastest solver", ylabel="Instances proved (%)")
    axes[0].set_ylim(-2, 102)
    note = (
        f"The share of the {len(times)} instances run by all solvers that each proves within a "
        "factor of the fastest. Higher is better."
    )
    return _finished(canvas, suite, "profile", "Performance profile", note)


def _proved_over_time(suite: Suite) -> Figure | None:
    proved = suite.runs[suite.runs["proved"]]
    if proved.empty:
        return None
    canvas, axes = _canvas(1)
    start = proved["charged"].min() / 2
    for (_, runs), (_, style) in zip(suite.by_solver(), _styles(suite), strict=True):
        times = runs["charged"][runs["proved"]].to_numpy()
        _steps(axes[0], times, start, runs["time_limit"].max(), 1, style)
    count = suite.runs["case"].nunique()
    axes[0].set(xlabel="Seconds", ylabel=f"Instances proved, of {count}")
    axes[0].set_xlim(start, suite.runs["time_limit"].max())
    axes[0].set_ylim(-0.02 * count, 1.02 * count)
    axes[0].yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    note = "How many instances each solver would prove under a shorter limit."
    return _finished(canvas, suite, "proved-over-time", "Proved over time", note)


def _growth(suite: Suite) -> Figure | None:
    sizes = [size for size in ("jobs", "machines") if suite.runs[size].nunique() > 1]
    if not sizes:
        return None
    canvas, panels = _canvas(len(sizes))
    for axes, size in zip(panels, sizes, strict=True):
        for (_, runs), (_, style) in zip(suite.by_solver(), _styles(suite), strict=True):
            means = runs.groupby(size)["charged"].agg(geometric_mean, shift=SHIFT)
            axes.plot(means.index, means, marker="o", markersize=4, **style)
        axes.set(xlabel=size.capitalize(), yscale="log")
        _logarithmic(axes)
        values = np.sort(suite.runs[size].unique())
        axes.set_xticks(values[:: 1 + len(values) // 9])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(FuncFormatter(_plain))
        low, high = axes.get_ylim()
        axes.yaxis.set_minor_formatter(
            FuncFormatter(_plain) if high < 10 * low else NullFormatter()
        )
    panels[0].set_ylabel("Seconds, shifted geometric mean")
    note = "Unproved runs are charged the limit, so a curve flattens as it nears it."
    return _finished(canvas, suite, "growth", "Growth with size", note)


def _steps(
    axes: Any, values: np.ndarray, start: float, end: float, step: float, style: Any
) -> None:
    """A curve that rises by `step` at each finite value."""
    values = np.sort(values[np.isfinite(values)])
    heights = step * np.array([*range(len(values) + 1), len(values)])
    axes.step([start, *values, end], heights, where="post", **style)
    _logarithmic(axes)
    axes.set_xlim(start, end)


def _logarithmic(axes: Any) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(FuncFormatter(_plain))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _plain(value: float, _: object) -> str:
    return np.format_float_positional(value, precision=4, fractional=False, trim="-")


def _styles(suite: Suite) -> list[tuple[str, dict[str, Any]]]:
    looks = zip(itertools.cycle(_COLOURS), itertools.cycle(_DASHES))
    return [
        (label, {"color": colour, "linestyle": dash, "linewidth": 1.8})
        for label, (colour, dash) in zip(suite.labels, looks, strict=False)
    ]


def _canvas(panels: int) -> tuple[Canvas, Any]:
    canvas = Canvas(figsize=(8, 4), layout="constrained")
    return canvas, canvas.subplots(1, panels, sharey=True, squeeze=False)[0]


def _finished(canvas: Canvas, suite: Suite, name: str, title: str, note: str) -> Figure:
    handles = [Line2D([], [], **style) for _, style in _styles(suite)]
    labels = [label if len(label) < 80 else f"{label[:79]}…" for label in suite.labels]
    columns = max(1, 90 // (8 + max(map(len, labels))))
    legend = canvas.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False
    )
    # The legend adds to the height, or many solvers would leave no room for the plot.
    canvas.set_figheight(canvas.get_figheight() + legend.get_window_extent().height / canvas.dpi)
    png, pdf = io.BytesIO(), io.BytesIO()
    canvas.savefig(png, format="png", dpi=150, metadata={"Software": None})
    canvas.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Figure(name, title, note, png.getvalue(), pdf.getvalue())
