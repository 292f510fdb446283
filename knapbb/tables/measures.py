"""What a heading says that its column measures: a time in some unit, a rate, or something else."""

import re

from knapbb.tables import headings
from knapbb.tables.advice import Doubt, leave_out, tell
from knapbb.tables.parsed import Parsed
from knapbb.tables.sheet import Options, quoted
from knapbb.tables.units import SECONDS, converted, smallest, unit_named

Measure = str | None  # a key of `SECONDS`, RATE or OTHER; None if nothing is said

RATE, OTHER = "rate", "other"

_BRACKETS = re.compile(r"[(\[（]([^()\[\]（）]{1,24})[)\]）]$")
_LETTER = re.compile(r"[_(\[]\w[)\]]?$")
_SUFFIX = re.compile(r"(?:_|(?:^|[ /])(?=\w{3}|ms$)|(?<=\bin ))([^\W\d_]+)$")
_PER = r"( ?/ ?|[ _](?:per|pro|je|par|por)[ _])"
_QUOTIENT = re.compile(rf"([^\W\d_]+){_PER}([^\W\d_]+)\.?$", re.IGNORECASE)
_SHORT_RATE = re.compile(r"[a-ln-z]p[hms]|hz", re.IGNORECASE)  # pph, rpm, fps; MPS is a device
_CLOCK = re.compile(r"(h+|m+):(mm|ss)(:ss)?")
_NAME = re.compile(r"[A-Z]|[A-Z][a-z]{3}.*|(.* )?\d+( .*)?")  # Press (L), Mill (Okuma), Saw (2)
_ALSO_NAMES = re.compile(r"min|(.* )?(second|day)", re.IGNORECASE)
_LAST_FIELD: dict[Measure, str] = {"hours": "minutes", "minutes": "seconds"}  # of 1:30


def measure(text: str) -> Measure:
    """What a unit measures. Minutes a piece are minutes, and pieces a minute are a rate."""
    text = text.strip("()[]（） ")
    if clock := _CLOCK.fullmatch(text.lower()):
        return unit_named(clock[1][0])
    above, *below = re.split(_PER, f" {text.lower()}", maxsplit=1)
    if (below and unit_named(below[-1])) or _SHORT_RATE.fullmatch(text):
        return RATE
    words = re.findall(r"[^\s,]+", above)
    units = [unit_named(word) for word in words if len(word) > 1 or word == words[-1]]
    if any(units) and not re.search(r"\d", text):
        return next(filter(None, units))
    return None if not text or (not below and _NAME.fullmatch(text)) else OTHER


def measure_of(heading: str) -> Measure:
    """That of a heading such as "Lathe (h)", "mill_min", "seconds" or "parts per hour"."""
    end = heading[-30:].rstrip()
    if match := _BRACKETS.search(end):
        return measure(match[1])
    if match := _QUOTIENT.search(end):
        above, per, below = unit_named(match[1]), match[2].strip(), unit_named(match[3])
        # Physicists write "time/min" for a time in minutes.
        if below and (per != "/" or below == "hours" or re.search("[^s]s$", match[1])):
            return RATE
        if above and not below:
            return above
    match = _SUFFIX.search(end)
    return unit_named(match[1]) if match and not _ALSO_NAMES.fullmatch(heading) else None


def measures_of(header: list[str]) -> list[Measure]:
    """Each heading's measure. A letter that alone tells two apart is none: Press (S), Press (L)."""
    measures = [*map(measure_of, header)]
    if not any(measures):
        return measures
    lettered = {heading for heading in header if _LETTER.search(heading)}
    if len({_LETTER.sub("", heading) for heading in lettered}) < len(lettered):
        return [None] * len(header)
    short = [heading.endswith(("(m)", "[m]", "_m")) for heading in header]
    if any(found == "minutes" and not m for found, m in zip(measures, short, strict=True)):
        return [OTHER if m else found for found, m in zip(measures, short, strict=True)]  # metres
    return measures


def without_unit(heading: str) -> str:
    """The name in a heading: "Lathe" for "Lathe (h)"."""
    if measure_of(heading) is None:
        return heading
    found = _BRACKETS.search(heading) or _QUOTIENT.search(heading) or _SUFFIX.search(heading)
    return re.sub(r"( in)?[ _/]*$", "", heading[: found.start()]) if found else heading


def in_one_unit(table: Parsed, measures: list[Measure], options: Options) -> Parsed:
    """A table whose columns have these measures, in the smallest unit. Cells know better."""
    if table.unit or table.clock == 3 or not any(measures):
        return table
    if table.clock:
        measures = [_LAST_FIELD.get(found) for found in measures]
    filled = (table.times.min(axis=0) < float("inf")).tolist()
    machines = [c for c in range(len(measures)) if filled[c] and not _sums_up(table, c, options)]
    timed = [c for c in machines if measures[c] in SECONDS]
    if not timed or len(timed) < len(machines):
        if doubt := _doubt(table, measures, timed, sorted({*machines} - {*timed}), options):
            tell(doubt, options)
        return table
    target = smallest({measures[c] or "" for c in timed})
    units = [found if found and found in SECONDS else target for found in measures]
    if len({*units}) == 1:
        return table._replace(unit=target)
    return converted(table, units, target).noting("Converted the columns to one unit.")


def _sums_up(table: Parsed, c: int, options: Options) -> bool:
    several = table.times.shape[1] > 1
    return several and options.totals is not False and bool(headings.statistic(table.label(c)))


def _doubt(
    table: Parsed, measures: list[Measure], timed: list[int], rest: list[int], options: Options
) -> Doubt | None:
    """What to say of a table in which only some columns have a unit of time, or none has."""
    if len(units := sorted({measures[c] or "" for c in timed})) > 1:
        return Doubt(
            f"the header mixes units ({', '.join(units)}), and is not converted, as column "
            f"{quoted(table.label(rest[0]))} has no unit of time",
            f"{leave_out(table.label(rest[0]))} if it is no machine, or else give it its unit",
        )
    if options.use:
        return None
    if rates := [c for c in rest if measures[c] == RATE]:
        return Doubt(
            f"column {quoted(table.label(rates[0]))} holds a rate, where more is faster, but is "
            "read as times",
            "Write the time for one piece, which is 1 / rate, or name the columns with --use "
            "(use=) to read them as they stand",
        )
    if not timed:
        return None
    odd = table.label(rest[0] if len(rest) <= len(timed) else timed[0])
    which = "no unit of time, unlike" if len(rest) <= len(timed) else "a unit of time, unlike"
    other = table.label(timed[0] if len(rest) <= len(timed) else rest[0])
    return Doubt(
        f"column {quoted(odd)} has {which} {quoted(other)}, but is read as a machine too",
        f"{leave_out(odd)} if it is none, or name the columns of times with --use (use=)",
    )
