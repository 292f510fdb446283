"""Decides which columns of a table hold names, which hold times, and which neither."""

from typing import NamedTuple

from knapbb.tables import headings
from knapbb.tables.advice import Unsettled, ambiguous
from knapbb.tables.attributes import in_other_units, warn_of_left_out
from knapbb.tables.layout import Layout
from knapbb.tables.measures import measure_of
from knapbb.tables.sheet import Options, quoted
from knapbb.tables.spelling import amounts, is_mark, is_name, is_number, is_text, is_word
from knapbb.tables.units import SECONDS

_FEW_ROWS = 200  # so few that the sample is the whole table


class Columns(NamedTuple):
    names: int | None
    times: list[int]
    notes: tuple[str, ...]


def find_columns(layout: Layout, options: Options) -> Columns:
    header = layout.header or [""] * layout.width
    if layout.used:
        times = [*layout.used]
        rest = [c for c in range(layout.width) if c not in times]
        labels = [c for c in rest if _may_name(layout, c, header[c], options)]
    elif _has_time_first(layout, header, options):
        times, labels = [0], [] if options.names is False else _best_names(layout, header)
    else:
        labels = [0] if _starts_with_names(layout, options) else []
        # More labels may follow: an index, then an id, then a description.
        while labels and len(labels) < layout.width - 1 and _is_label(layout, len(labels)):
            labels.append(len(labels))
        times = [*range(len(labels), layout.width)]
        if options.rows != "machines":
            late = [
                c
                for c in times
                if options.names is not False and c and _is_late_label(layout, c, header[c])
            ]
            labels += late
            times = _times([c for c in times if c not in late], layout, header, options)
    if not times:
        place = f"{layout.sheet.unit} {layout.first_row}"
        raise Unsettled(f"{place}: no column holds times", "use", "Use --use (use=) to name one")
    names = next((c for c in labels if headings.names_jobs(header[c])), None)
    if names is None:
        names = next((c for c in labels if header[c] and "unnamed" not in header[c].lower()), None)
    if names is None and labels:
        worded = [c for c in labels if is_word(layout.sample[0][c])] or labels
        names = next((c for c in worded if len({*layout.column(c)}) > 1), worded[0])
    left_out = sorted(set(range(layout.width)) - {names, *times})
    shown = ", ".join(
        quoted(header[c]) if header[c] else str(layout.position(c)) for c in left_out[:8]
    )
    return Columns(names, times, (f"Left out column {shown}.",) if left_out else ())


def _has_time_first(layout: Layout, header: list[str], options: Options) -> bool:
    """Whether a row is a number and then text, as `du` prints. A few names may be numbers."""
    if options.names or options.rows == "machines" or layout.width == 1:
        return False
    if is_name(first := layout.sample[0][0]) or is_mark(first):
        return False
    if layout.header and (not header[0] or headings.names_labels(header[0])):
        return False

    def holds_no_times(c: int) -> bool:
        if not any(cells := layout.column(c)):
            return not header[c] or headings.names_remarks(header[c])
        numbers = 0 if options.names is False and options.machines else sum(map(is_number, cells))
        return sum(map(is_name, cells)) > numbers and measure_of(header[c]) not in SECONDS

    return not headings.siblings(*header[:2]) and all(map(holds_no_times, range(1, layout.width)))


def _best_names(layout: Layout, header: list[str]) -> list[int]:
    """Of the columns after the first, one whose heading or variety says that it names the jobs."""
    variety = {c: len({*layout.column(c)}) for c in range(layout.width - 1, 0, -1)}
    if headed := [c for c in variety if headings.names_labels(header[c])]:
        return headed[::-1]
    best = max(variety, key=lambda c: variety[c])
    distinct = variety[best] == len(layout.sample) and not headings.names_remarks(header[best])
    return [best] if distinct or not layout.header else []


def _times(columns: list[int], layout: Layout, header: list[str], options: Options) -> list[int]:
    """Those of the columns that hold times, going by their headings and their cells."""
    columns = [c for c in columns if not headings.names_remarks(header[c])]
    columns = [c for c in columns if not _holds_text(layout, c)] or columns
    attributes = [c for c in columns if headings.names_attribute(header[c])]
    attributes += in_other_units(layout, [c for c in columns if c not in attributes])
    times = [c for c in columns if c not in attributes]
    timed = [c for c in times if headings.names_times(header[c])]
    if not timed and (options.machines or not times):  # "cost" is the time of the literature
        timed = [c for c in attributes if headings.key(header[c]).startswith("cost")]
        times = times or timed
    if options.machines and not times and len(attributes) == 1:
        times = attributes  # weights or counts may be shared out like times
    if options.machines and not timed:
        measures = zip(times, layout.measures(times), strict=True)
        timed = [c for c, measure in measures if measure in SECONDS]
    lone = len(timed) == 1 and headings.names_duration(header[timed[0]])
    if len(timed) == 1 and (options.machines or (lone and options.otherwise)):
        times = timed
    elif lone and len(times) > 1:
        raise Unsettled(
            f"column {quoted(header[timed[0]])} suggests one time per job",
            "machines",
            "Use --machines N (machines=N) if so, or else name the columns of times with "
            "--use (use=)",
        )
    for c in sorted({*columns} - {*times}):
        warn_of_left_out(layout, c, options, c in attributes and not options.machines)
    return times


def _may_name(layout: Layout, c: int, heading: str, options: Options) -> bool:
    """Whether a column that the user has not chosen for its times may hold the names."""
    if options.names is not None:
        return options.names and c == 0
    untitled = c == 0 and bool(layout.header) and not heading
    return untitled or headings.names_labels(heading) or _holds_text(layout, c)


def _starts_with_names(layout: Layout, options: Options) -> bool:
    if options.names is not None:
        return options.names
    if layout.width == 1:
        return False
    if layout.kept and layout.aside and layout.kept[0] == layout.aside.get("together"):
        return True
    cells, header = layout.column(0), layout.header
    if sum(map(is_word, cells)) > sum(map(is_number, cells)):
        return True
    others = [cell for row in layout.sample[:20] for cell in row[1:]]
    if all(map(amounts, cells)) and any(map(is_number, others)) and not any(map(amounts, others)):
        return True  # sizes such as 3m, beside plain times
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
    """Whether a column beside the names holds more names. Faulty times, as 5y, are none."""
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


def _holds_text(layout: Layout, c: int) -> bool:
    """Whether a column holds words or dates, and no time. A few words may be slips among times."""
    if any(is_number(row[c]) for row in layout.sample):
        return False
    cells = [cell for cell in layout.column(c) if not is_mark(cell)]
    enough = len(cells) > len(layout.sample) / 2 or 0 < len(cells) < len(layout.sample) < _FEW_ROWS
    return enough and all(map(is_text, cells))
