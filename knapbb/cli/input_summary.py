"""The lines of the summary that say how the input was understood, so that a misread shows."""

import numpy as np

from knapbb.instance import Instance, products, reading, row_times, terms
from knapbb.result import Result, shown
from knapbb.tables.names import listed
from knapbb.views.text import counted, shortened, time_text, unit_text

SHOWN_DIGITS = 10  # of a time in the summary
_MOST_LISTED = 6


def what_was_read(result: Result) -> list[str]:
    """Return the sentences that open the summary: the size of the input, and the notes on it."""
    instance, lines = result.instance, [_size(result)]
    if columns := reading(instance).columns:
        lines.append(f"The machines are the columns {listed(columns)}.")
    return [*lines, *reading_notes(result)]


def reading_notes(result: Result) -> list[str]:
    """Return what was left out of the input or converted, and the unit that the times are in.

    Someone who gives a deadline for several columns may have wanted the fewest machines, with a
    column of quantities or a wrapped list taken for machines. They are told how to ask for that.
    """
    written = reading(result.instance)
    notes = [*written.notes]
    if unit := unit_text(written.clock, written.unit):
        notes.append(f"Times are in {unit}" + "." * (not unit.endswith(".")))
    if result.deadline is not None and result.cost is None and len(written.columns or ()) > 1:
        notes.append(
            "To find the fewest machines that meet the deadline instead, name the one column of "
            "times with --use, or a column of counts with --quantity; or use --format list if "
            "every number is a job."
        )
    return notes


def speeds_and_busy_times(instance: Instance) -> list[str]:
    """Return a line for the speeds and one for the busy times, if the plan has them."""
    plan, written, lines = terms(instance), reading(instance), []
    unit = f" {written.unit}" if written.unit and not written.clock else ""
    for label, values, clock, suffix in (
        ("Speeds", plan.speeds, 0, ""),
        ("Busy", plan.busy, written.clock, unit),
    ):
        given = [(i, value) for i, value in enumerate(values or ()) if value]
        parts = [
            f"{shortened(instance.machines[i], 24)}: "
            f"{time_text(shown(value), clock, SHOWN_DIGITS)}{suffix}"
            for i, value in given[:_MOST_LISTED]
        ]
        if hidden := len(given) - len(parts):
            parts.append(f"and {hidden:,} more")
        lines += [f"{label:13}{', '.join(parts)}"] * bool(parts)
    return lines


def _size(result: Result) -> str:
    """Return the numbers of jobs, products, machines, groups and barred cells, as a sentence."""
    instance = result.instance
    (jobs, machines), lots, plan = instance.shape, products(instance), terms(instance)
    text = f"Read {counted(jobs, 'job')}"
    if lots:
        text += f" of {counted(len(lots.copies), 'product')}"
    if not result.machines_needed:  # otherwise their number is the answer, and was not read
        text += f" and {counted(machines, 'machine')}"
    if plan.groups is not None:
        loose_pieces = int((lots.copies - 1)[plan.loose].sum()) if lots else 0
        groups = int(plan.groups.max()) + 1 + loose_pieces
        text += f"; the jobs stay together in {counted(groups, 'group')}"
    if barred := int(np.isinf(row_times(instance).stored).sum()):
        text += f"; {counted(barred, 'cell')} marked as cannot run"
    return f"{text}."
