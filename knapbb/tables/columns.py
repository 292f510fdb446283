"""Decides which columns of a table hold names, which hold times, and which neither."""

from typing import NamedTuple

from knapbb.errors import InputError, warn
from knapbb.tables import headings
from knapbb.tables.layout import Layout
from knapbb.tables.sheet import Options, ambiguous, quoted
from knapbb.tables.spelling import is_number, is_word


class Columns(NamedTuple):
    names: int | None
    times: list[int]
    notes: tuple[str, ...]


def find_columns(layout: Layout, options: Options) -> Columns:
    header = layout.header or [""] * layout.width
    labels = [0] if _starts_with_names(layout, options) else []
    # More labels may follow: an index, then an id, then a description.
    while labels and len(labels) < layout.width - 1 and _is_label(layout, len(labels)):
        labels.append(len(labels))
    times, others = [], []
    for c in range(len(labels), layout.width):
        if options.rows == "machines" or not layout.header:
            times.append(c)
        elif headings.names_attribute(header[c]):
            warn(f"column {quoted(header[c])} was left out; rename it if it is a machine")
            others.append(c)
        elif headings.names_remarks(header[c]):
            others.append(c)
        elif options.names is not False and c and _is_late_label(layout, c, header[c]):
            labels.append(c)
        else:
            times.append(c)
    timed = [c for c in times if headings.names_times(header[c])]
    if options.machines is not None and len(timed) == 1:
        others += [c for c in times if c != timed[0]]
        times = timed
    if not times:
        raise InputError(f"{layout.sheet.unit} {layout.first_row}: no column holds times")
    names = next((c for c in labels if headings.names_jobs(header[c])), None)
    if names is None:
        names = next((c for c in labels if header[c] and "unnamed" not in header[c].lower()), None)
    if names is None and labels:
        names = next((c for c in labels if is_word(layout.sample[0][c])), 0)
    left_out = [
        quoted(header[c]) if header[c] else str(c + 1) for c in labels + others if c != names
    ]
    notes = (f"Left out column {', '.join(left_out[:8])}.",) if left_out else ()
    return Columns(names, times, notes)


def _starts_with_names(layout: Layout, options: Options) -> bool:
    if options.names is not None:
        return options.names
    if layout.width == 1:
        return False
    cells, header = layout.column(0), layout.header
    if sum(map(is_word, cells)) > sum(map(is_number, cells)):
        return True
    others = [cell for row in layout.sample[:20] for cell in row[1:]]
    doubtful = headings.look_like_ids(cells, others) or any(map(is_word, cells))
    doubtful |= headings.evenly_spaced(cells)
    if header:
        if header[0] and headings.siblings(header[0], header[1]):
            return False
        distinct = len(set(headings.integers(cells))) == len(cells)
        if not header[0] or headings.names_ids(header[0]):
            return True
        if headings.names_labels(header[0]):
            if distinct or doubtful:
                return True
            doubtful = True  # "Test" or "Batch" may also be a machine
        if headings.names_times(header[0]) or is_number(header[0]):
            return False
        if headings.counts_up(header[1:]):
            return True
        # Beside M1, M2, ... a heading of another kind over distinct numbers is suspect too.
        series = layout.width > 2 and headings.siblings(header[1], header[2])
        doubtful |= series and distinct and len(cells) > 1
    if doubtful or (options.machines is not None and layout.width == 2):
        shown = ", ".join(map(quoted, cells[:3])) + ", ..."
        word = next((cell for cell in cells if is_word(cell)), None)
        if not header and layout.width == 2 and not word:
            shown += "; for decimal commas, see --decimal"
        raise ambiguous(
            f"{layout.place(layout.first_row, 0)}: this column ({shown}) may hold names or "
            f"times{f', and {quoted(word)} is not a time' if word else ''}",
            names="if it holds names or ids",
            no_names="if it holds times",
        )
    return False


def _is_label(layout: Layout, c: int) -> bool:
    """Whether a column beside the names holds more names. Times with a unit, as 5h, are none."""
    heading = layout.header[c] if layout.header else ""
    if heading and layout.header and headings.siblings(heading, layout.header[c + 1]):
        return False
    if len(set(layout.column(c - 1))) == 1 and c == 1 and headings.counts_up(layout.column(c)):
        return True  # "Job 1", "Job 2", ... split at the space
    return headings.names_ids(heading) or _holds_names(layout, c)


def _is_late_label(layout: Layout, c: int, heading: str) -> bool:
    """Whether a column that follows some times holds names or ids."""
    return headings.names_ids(heading) or (headings.names_jobs(heading) and _holds_names(layout, c))


def _holds_names(layout: Layout, c: int) -> bool:
    cells = [cell for cell in layout.column(c) if cell]
    wordy = all(is_word(cell) and cell[0].isalpha() for cell in cells)
    return wordy and len(cells) > len(layout.sample) / 2
