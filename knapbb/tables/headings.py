"""What a heading or a run of labels says about a row or column."""

import re
from functools import lru_cache
from itertools import pairwise

from knapbb.tables.sheet import without_codes

_UNIT = re.compile(r"\(.*?\)|\[.*?\]|（.*?）")
_SECONDS = r"(ms|s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|days?)"
_NUMBERING = r"(id|no|nr|num|number|code|key|ref|name|#)"
_JOB = re.compile(
    r"((job|task|test|order|part|item|product|operation|op|batch|lot|file|case|activity|process"
    rf"|work ?order|test ?case|auftrag|aufgabe|tâche|tarea|trabajo)s? ?{_NUMBERING}?"
    r"|j|name|label|(job|task)s? machines?)"
)
_ID = re.compile(
    rf"((.* )?{_NUMBERING}|index|idx|row|sku|serial|pos|n°|№|wo|nummer"
    r"|(index )?level 0|unnamed 0( \d+)?)"
)
_MACHINE = re.compile(
    r"(machine|processor|worker|resource|runner|host|server|node|station|maschine|máquina)s?"
    rf" ?{_NUMBERING}?"
)
_TIME = re.compile(
    r"((.* )?(run ?time|time|duration|elapsed|cost|length|value|zeit|dauer|durée|tiempo)s?"
    rf"( (in )?{_SECONDS})?|{_SECONDS}|[pt])"
)
_TOTAL_WORD = (
    r"(grand |sub ?|row |column )?"
    r"(totals?|totaal|totale|summe|gesamt(summe)?|somme|suma|итого|合計|合计|σ)"
)
_TOTAL = re.compile(rf"{_TOTAL_WORD}( (time|load|{_SECONDS}))?")
_MAYBE_TOTAL = re.compile(rf"(.* )?({_TOTAL_WORD}|sum|gesamt\w+)( .*)?|all")
_STATISTICS = {"mean": "mean", "average": "mean", "avg": "mean", "median": "median"}
_STATISTICS |= {"min": "min", "minimum": "min", "best": "min", "max": "max", "maximum": "max"}
_REMARK = re.compile(r"(note|comment|remark|description|status|customer|bemerkung|kommentar)s?")
_DURATION = re.compile(
    r"(run ?time|time|duration|elapsed|zeit|dauer|durée|tiempo|seconds|minutes|hours)s?"
    rf"( (in )?{_SECONDS})?"
)
_QUANTITY = re.compile(
    r"(.* )?(quantity|qty)|count|pieces|pcs|copies|menge|anzahl|stückzahl|quantité|cantidad"
)
_WORK = re.compile(r"(?!due|release|start|end)(.* time|.*zeit|.*duration)|set ?up( .*)?")
_ATTRIBUTE = re.compile(
    r"priority|prio|weight|deadline|date|(due|release|start)( date| time)?"
    r"|costs?|price|set ?up( time)?|rüstzeit"
)


@lru_cache(maxsize=256)
def key(heading: str) -> str:
    """A heading in lower-case words, without punctuation or a unit in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNIT.sub(" ", without_codes(heading[:80])))
    return " ".join(re.findall(r"[^\W_]+°?|[#№]", spaced.lower()))


def names_jobs(heading: str) -> bool:
    return bool(_JOB.fullmatch(key(heading)))


def names_machines(heading: str) -> bool:
    return bool(_MACHINE.fullmatch(key(heading)))


def names_labels(heading: str) -> bool:
    """Whether the column under this heading holds names or ids, even if they are numbers."""
    return names_jobs(heading) or names_machines(heading) or bool(_ID.fullmatch(key(heading)))


def names_ids(heading: str) -> bool:
    """Like `names_labels`, but never true of a likely machine, such as "Test" or "Machine"."""
    words = key(heading)
    return words in ("job", "task") or bool(_ID.fullmatch(words) and not names_machines(heading))


def names_times(heading: str) -> bool:
    return bool(_TIME.fullmatch(key(heading)))


def names_duration(heading: str) -> bool:
    """Like `names_times`, but never true of a likely machine, such as "Lathe time" or "P"."""
    return bool(_DURATION.fullmatch(key(heading)))


def names_work(heading: str) -> bool:
    """Whether this is time that a job takes, such as "Setup" or "Cleaning time"."""
    return bool(_WORK.fullmatch(key(heading)))


def names_quantity(heading: str) -> bool:
    return bool(_QUANTITY.fullmatch(key(heading)))


def names_units(heading: str) -> bool:
    return key(heading) in ("unit", "units", "time unit", "uom", "einheit", "unité", "unidad")


def like_machines(names: list[str], letters: bool = True) -> bool:
    """Whether names start as M1, Machine 1 or, if `letters` count, as A, B."""
    stem = re.sub(r" ?\d+$| [a-z]$", "", words := key(names[0]))
    numbered = stem != words and (stem == "m" or names_machines(stem))
    return numbered or (letters and names[:2] == ["A", "B"])


def like_jobs(names: list[str]) -> bool:
    """Whether names start as J1 or Task 1."""
    stem = re.sub(r" ?\d+$", "", words := key(names[0]))
    return stem != words and names_jobs(stem)


def identical_machines(count: int) -> str:
    """The heading of a column with one time a job, which `machine_count` reads back."""
    return f"time ({count} identical machines)"


def machine_count(heading: str) -> int | None:
    match = re.fullmatch(r"time \(([1-9]\d{0,17}) identical machines\)", heading)
    return int(match[1]) if match else None


def names_remarks(heading: str) -> bool:
    return bool(_REMARK.fullmatch(key(heading)))


def names_attribute(heading: str) -> bool:
    """Whether this is something that planners record about a job, and no machine."""
    return bool(_ATTRIBUTE.fullmatch(words := key(heading)) or _QUANTITY.fullmatch(words))


def surely_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(key(label)))


def statistic(label: str) -> str | None:
    """The NumPy function that a row with this label may hold the result of."""
    words = key(label)
    return "sum" if _MAYBE_TOTAL.fullmatch(words) else _STATISTICS.get(words)


def names_extreme(label: str) -> bool:
    """Whether a label is a superlative, such as "Fastest"."""
    return bool(re.search(r"\w{3}est\b|\b(best|worst|min|max)", key(label)))


def siblings(first: str, second: str) -> bool:
    """Whether two labels come from one series: M1 and M2, A and B, or Line A and Line B."""
    stems = [re.subn(r"\d+|\b[A-Za-z]$", "*", label) for label in (first, second)]
    return stems[0] == stems[1] and stems[0][1] > 0


def integers(cells: list[str]) -> list[int]:
    """The cells as whole numbers, or nothing if one is something else."""
    whole = all(re.fullmatch(r"\d{1,18}", cell) for cell in cells)
    return list(map(int, cells)) if whole else []


def counts_up(cells: list[str]) -> bool:
    """Whether the cells go 0, 1, ... or 1, 2, ..., or on by one at least twice from elsewhere."""
    numbers = integers(cells)
    enough = len(numbers) > 2 or (len(numbers) == 2 and numbers[0] <= 1)
    return enough and all(b == a + 1 for a, b in pairwise(numbers))


def evenly_spaced(cells: list[str]) -> bool:
    """Whether the cells go up in equal steps, as the 10, 20, 30 of a routing sheet do."""
    steps = {b - a for a, b in pairwise(integers(cells))}
    return len(cells) > 2 and len(steps) == 1 and min(steps) > 0


def look_like_ids(cells: list[str], others: list[str]) -> bool:
    """Whether numbers are more likely to be labels than times, beside the `others`."""
    numbers = integers(cells)
    if len(numbers) < 2 or len(set(numbers)) < len(numbers):
        return False
    longest = max((len(re.split(r"[.,]", cell)[0]) for cell in others), default=0)
    return (
        counts_up(cells)
        or any(len(cell) > 1 and cell[0] == "0" for cell in cells)
        or (len(numbers) >= 6 and numbers == sorted(numbers))
        or (len({*map(len, cells)}) == 1 and len(cells[0]) > longest and len(cells[0]) >= 3)
    )
