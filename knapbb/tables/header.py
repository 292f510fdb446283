"""Tells a header from a first row of times."""

from knapbb.tables import headings
from knapbb.tables.advice import Unsettled, ambiguous
from knapbb.tables.sheet import quoted
from knapbb.tables.spelling import is_name, is_number, is_word
from knapbb.tables.title import all_words


def lacks_corner(first: list[str], below: list[list[str]]) -> bool:
    """R and pandas print a header one cell short, with nothing above the names."""
    if any(len(cells) != len(first) + 1 for cells in below):
        return False
    names = [cells[0] for cells in below]
    labelled = all(map(is_word, names)) or headings.counts_up(names)
    headed = (all_words(first) and not headings.names_labels(first[0])) or headings.counts_up(first)
    return labelled and headed and any(cells[-1] for cells in below)


def is_header(first: list[str], below: list[list[str]], place: str) -> bool:
    corner, rest = first[0], first[1:]
    under = [cells[0] for cells in below]
    names_under = sum(map(is_word, under)) > sum(map(is_number, under))
    if not rest:
        return is_word(corner)
    if corner[:1].isdigit() and not is_name(corner) and _is_like_those_below(rest, below):
        return False
    if (
        names_under
        and is_word(corner)
        and (corner == under[0] or headings.siblings(corner, under[0]))
    ):
        return False
    # A column of text throughout, such as a description, says nothing about the first row.
    timed = [
        cell for c, cell in enumerate(rest, 1) if not below or not all_words([r[c] for r in below])
    ]
    numbers = [cell for cell in timed if is_number(cell)]
    words = [cell for cell in timed if is_word(cell) and not headings.statistic(cell)]
    if is_number(corner) and len(rest) == 1 and words and not names_under:
        raise _ambiguous(first, place)  # a time and a name, if the other names are numbers
    if not numbers:
        if all_words(timed or rest) or headings.names_labels(corner):
            return True
        return is_word(corner) and not names_under and any(map(is_number, under))
    if not below:
        return False
    if is_word(corner) and not names_under and any(map(is_number, under)):
        doubtful = not (words or headings.names_labels(corner) or headings.counts_up(numbers))
        if not doubtful:
            return True
    elif headings.names_labels(corner) or (
        not corner and (names_under or headings.counts_up(under))
    ):
        if words or headings.counts_up(numbers) or numbers in (["0"], ["1"]):
            return True
        if len(numbers) > 1 and headings.key(corner) in ("", "job", "jobs", "job id", "name", "id"):
            return True
        doubtful = True
    else:
        labels = numbers if names_under or not is_number(corner) else [corner, *numbers]
        others = [cell for cells in below[:20] for cell in cells[1:]]
        sizes = first == [str(len(below)), "2"] and len(below) > 2
        doubtful = bool(words) or sizes or headings.look_like_ids(labels, others)
    if doubtful:
        raise _ambiguous(first, place)
    return False


def _is_like_those_below(cells: list[str], below: list[list[str]]) -> bool:
    """Whether there is text after the first column, but only where other rows have text too."""
    wordy = [c for c, cell in enumerate(cells, 1) if is_word(cell)]
    if not wordy or any(is_name(row[0]) for row in below[:3]):
        return False
    columns = ([row[c] for row in below] for c in wordy)
    return all(2 * sum(map(is_word, column)) >= sum(map(is_number, column)) for column in columns)


def _ambiguous(first: list[str], place: str) -> Unsettled:
    shown = ", ".join(map(quoted, first[:4])) + (", ..." if len(first) > 4 else "")
    return ambiguous(
        f"{place} ({shown}) may be a header or a row of times",
        header="if it holds names",
        no_header="if it holds times",
    )
