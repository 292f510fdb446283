"""JUnit XML, as test runners write it: each test case is a job."""

import io
import re

from knapbb.errors import InputError
from knapbb.tables.names import listed
from knapbb.tables.numbers import with_decimal_mark
from knapbb.tables.parsed import Parsed
from knapbb.tables.sheet import Options, Sheet, quoted
from knapbb.times.limits import check_size

_START = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|html|testsuite)", re.IGNORECASE)


def is_xml(text: str) -> bool:
    return bool(_START.match(text[:1000]))


def read_junit(text: str, options: Options) -> Parsed:
    """The attributes of a test case are its columns, and "suite" is its test suite's name."""
    if options.rows not in (None, "jobs") or len(options.use) > 1:
        raise InputError("JUnit XML has one time per test: drop --rows, and --use one attribute")
    cases = _cases(text)
    names = ["::".join(filter(None, (c.get("classname"), c.get("name")))) for c in cases]
    if options.ignore:
        if unknown := set(options.ignore).difference(names):
            raise InputError(f"--ignore (ignore=): there is no test {quoted(min(unknown))}")
        cases = [c for c, name in zip(cases, names, strict=True) if name not in options.ignore]
        names = [name for name in names if name not in options.ignore]

    def column(key: str) -> list[str]:
        if not any(key in case for case in cases):
            known = listed([*dict.fromkeys(key for case in cases for key in case)])
            raise InputError(f"no test case has the attribute {quoted(key)}; there are {known}")
        return [case.get(key, "") for case in cases]

    times = column(options.use[0] if options.use else "time")
    sheet = Sheet(lambda: ((k, [time or "0"]) for k, time in enumerate(times)), trusted=".,")
    table, notes = with_decimal_mark(
        sheet,
        options.decimal,
        lambda converter: converter.convert(
            sheet.rows(), 1, lambda k, _: f"test {quoted(names[k])}"
        ),
    )
    if untimed := times.count(""):
        notes = (*notes, f"Read {untimed:,} test(s) without a time as 0.")
    return table._replace(
        jobs=names if all(names) else None,
        notes=notes,
        unit=table.unit or "seconds",
        quantities=None if options.quantity is None else column(options.quantity),
        groups=None if options.together is None else column(options.together),
    ).on_identical_machines(options.machines or options.otherwise)


def _cases(text: str) -> list[dict[str, str]]:
    from defusedxml import DefusedXmlException, ElementTree

    cases: list[dict[str, str]] = []
    suites: list[dict[str, str]] = [{}]
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            if event == "end":
                del suites[len(suites) - (tag == "testsuite") :]
                element.clear()
            elif tag == "testsuite":
                given = {"suite": element.get("name"), "file": element.get("file")}
                suites.append(suites[-1] | {key: value for key, value in given.items() if value})
            elif tag == "testcase":
                cases.append(suites[-1] | element.attrib)
                check_size(len(cases), 1)
    except DefusedXmlException:
        raise InputError("this XML declares entities, which are not read") from None
    except ElementTree.ParseError as error:
        raise InputError(f"this is HTML or damaged XML ({error}); save a table as CSV") from None
    if not cases:
        raise InputError("this XML has no <testcase>; JUnit reports are the only XML that is read")
    return cases
