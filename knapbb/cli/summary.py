"""The result in a few lines that fit the terminal, however large the instance."""

import math
import shutil
import textwrap
from typing import TextIO

import numpy as np

from knapbb.cli.input_summary import SHOWN_DIGITS, speeds_and_busy_times, what_was_read
from knapbb.instance import products, reading, row_name, row_times, terms
from knapbb.result import Result, Status, cost_words, exact_costs, lot_label, shown_lots
from knapbb.times.counts import Schedule
from knapbb.views.text import cells_wide, counted, gap_text, printable, shortened, time_text

_MEANINGS = {
    Status.OPTIMAL: "no schedule is shorter",
    Status.WITHIN_GAP: "any shorter schedule is within the gap",
    Status.TIME_LIMIT: "a shorter schedule may exist",
    Status.INTERRUPTED: "a shorter schedule may exist",
    Status.DECIDED: "the deadline is settled; a shorter schedule may exist",
}


def print_summary(result: Result, stream: TextIO) -> None:
    width, height = shutil.get_terminal_size()
    encoding = stream.encoding or "utf-8"
    lines = []
    for fact in (_safe(line, encoding) for line in _facts(result)):
        wide = max(0, cells_wide(fact) - len(fact))  # textwrap counts such characters as one cell
        lines += textwrap.wrap(fact, max(width - 1 - wide, (width - 1) // 2))
    room = max(3, height - len(lines) - 3)  # leaves the command and the next prompt in view
    lots = shown_lots(result)
    rows = _loads if lots.repeats is None else _patterns
    print("\n".join([*lines, "", *rows(result, lots, width - 1, room, encoding)]), file=stream)


def _facts(result: Result) -> list[str]:
    instance = result.instance
    needed, numbers = result.machines_needed, (result.makespan, result.lower_bound)
    makespan, bound = (_time(result, number) for number in numbers)
    if makespan == bound and result.status != Status.OPTIMAL:
        makespan, bound = (_time(result, number, digits=None) for number in numbers)
    return [
        *what_was_read(result),
        *([result.stats["remark"]] if "remark" in result.stats else []),
        *speeds_and_busy_times(instance),
        f"Status       {result.status} ({_meaning(result)})",
        *_deadline(result),
        f"Makespan     {makespan}",
        *[f"Lower bound  {bound}"] * (needed is None and not exact_costs(result).is_sole_aim),
        *_costs(result),
        *[f"Gap          {gap_text(result.gap)}"] * (needed is None),
        f"Search       {result.seconds:.2f} s, {counted(result.nodes, 'node')}",
    ]


def _time(result: Result, time: int | float, digits: int | None = SHOWN_DIGITS) -> str:
    """Return a time in the notation of the input."""
    return time_text(time, reading(result.instance).clock, digits)


def _meaning(result: Result) -> str:
    """Return what the status says of this result."""
    if result.machines_needed is not None and result.machines_needed < result.instance.shape[1]:
        return "fewer machines may do"
    if result.cost_bound is not None:
        return _meaning_with_costs(result)
    if result.status == Status.WITHIN_GAP:
        if result.stats.get("stopped_early"):
            return "within a millionth of the bound"
        if result.gap < 1e-9 and row_times(result.instance).stored_grid.rounded:
            return "optimal but for digits that the search rounds off"
    return _MEANINGS[result.status]


def _meaning_with_costs(result: Result) -> str:
    """Return what the status says of a schedule that has a bound on its cost."""
    if result.deadline is None and result.lower_bound < result.makespan:
        return "a shorter schedule may exist"
    rivals = "that meets the deadline" if result.deadline_met else "as short"
    if result.status == Status.OPTIMAL:
        shortest = "" if result.deadline_met else "shortest, and "
        return f"{shortest}no schedule {rivals} is cheaper"
    return f"a cheaper schedule {rivals} may exist"


def _costs(result: Result) -> list[str]:
    """Return a line for the cost and one for its bound, as far as the result has them."""
    lines, digits = [], None if 0 < result.gap < 1e-8 else SHOWN_DIGITS  # so that a gap shows
    for suffix, value in (("", result.cost), (" bound", result.cost_bound)):
        if value is not None:
            name, text = cost_words(result.instance, value, digits)
            lines.append(f"{name.capitalize() + suffix:13}{text}")
    return lines


def _deadline(result: Result) -> list[str]:
    if result.deadline is None:
        return []
    verdict = {True: "is met", False: "cannot be met", None: "is neither met nor refuted"}
    line = f"{_time(result, result.deadline)} {verdict[result.deadline_met]}"
    if (needed := result.machines_needed) is not None:
        used = result.instance.shape[1]
        line += f" on {counted(used, 'machine')}; "
        line += "fewer cannot meet it" if needed == used else f"it needs at least {needed:,}"
    return [f"Deadline     {line}"]


def _patterns(result: Result, lots: Schedule, width: int, room: int, encoding: str) -> list[str]:
    """Return a line for each pattern that fits, such as "14,200 machines: 2 × rail, 1 × post"."""
    repeats, lines, times = np.asarray(lots.repeats).tolist(), [], _sign("×", "x", encoding)
    shown = len(repeats) if len(repeats) <= room else room - 1
    for p, count in enumerate(repeats[:shown]):
        own = np.flatnonzero(lots.machines == p)[:width]
        parts = (
            f"{lots.pieces[k]:,} {times} {row_name(result.instance, lots.rows[k])}" for k in own
        )
        lines.append(_safe(f"{counted(count, 'machine')}: {', '.join(parts)}", encoding))
    if hidden := len(repeats) - shown:
        lines.append(
            f"({hidden:,} more patterns on {sum(repeats[shown:]):,} machines: see --patterns)"
        )
    return [shortened(line, width) for line in lines]


def _sign(wanted: str, fallback: str, encoding: str) -> str:
    """Return the wanted sign if the encoding has it, and otherwise the fallback."""
    return wanted if wanted.encode(encoding, "ignore") else fallback


def _loads(result: Result, lots: Schedule, width: int, room: int, encoding: str) -> list[str]:
    """A bar for each machine, or for the most and the least loaded if they do not all fit."""
    instance, loads = result.instance, result.loads
    visible = list(range(len(loads)))
    if hidden := (len(visible) - room + 1 if len(visible) > room else 0):
        visible.sort(key=lambda i: -loads[i])
        del visible[room // 2 : room // 2 + hidden]
    names = [shortened(_safe(instance.machines[i], encoding), width // 4) for i in visible]
    totals = [_time(result, loads[i]) for i in visible]
    times, block = _sign("×", "x", encoding), _sign("█", "#", encoding)
    name_width, total_width = max(map(cells_wide, names)), max(map(len, totals))
    bar_width = max(1, min(width // 5, width - name_width - total_width - 4))
    lines, busy = [], terms(instance).busy or [0] * len(loads)
    for i, name, total in zip(visible, names, totals, strict=True):
        length = round(bar_width * loads[i] / result.makespan) if loads[i] else 0
        waiting = min(length, math.ceil(bar_width * busy[i] / result.makespan)) if busy[i] else 0
        bar, padding = "." * waiting + block * (length - waiting), name_width - cells_wide(name)
        line = f"{name}{' ' * padding}  {bar:{bar_width}}  {total:>{total_width}}"
        own = np.flatnonzero(lots.machines == i)
        labels = (lot_label(instance, lots, k, times) for k in own[:width].tolist())
        listed = _safe(", ".join(labels), encoding)
        if cells_wide(listed) > (rest := width - cells_wide(line) - 2):
            count = counted(len(own), "lot" if products(instance) else "job")
            listed = (
                f"{count}: {listed}" if rest >= len(count) + 10 else count * (rest >= len(count))
            )
        lines.append(shortened(f"{line}  {listed}".rstrip(), width))
    if hidden:
        lines.insert(room // 2, shortened(f"({hidden:,} machines with loads in between)", width))
    return lines


def _safe(text: str, encoding: str) -> str:
    return printable(text).encode(encoding, "backslashreplace").decode(encoding)
