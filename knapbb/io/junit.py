"""JUnit XML, as test runners write it: its test cases, and the suites that hold them."""

import re
from dataclasses import dataclass, field

from knapbb.errors import InputError
from knapbb.times.limits import MAX_JOBS, check_size

Case = dict[str, str]  # its attributes, with "suite" and "file" from the suites around it

_START = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|html|testsuite)", re.IGNORECASE)


@dataclass
class Suite:
    """`time` is as written. It includes that of the suites `within`."""

    given: Case
    time: str = ""
    cases: list[Case] = field(default_factory=list)
    within: list["Suite"] = field(default_factory=list)


@dataclass
class Report:
    """All cases in the order of the file, and the suites that hold some."""

    cases: list[Case] = field(default_factory=list)
    suites: list[Suite] = field(default_factory=list)


def is_xml(text: str) -> bool:
    return bool(_START.match(text[:1000]))


def parse_report(text: str) -> Report:
    from defusedxml import DefusedXmlException, ElementTree

    parser = ElementTree.XMLParser(target=(collector := _Collector()))
    try:
        parser.feed(text.lstrip())
        parser.close()
    except DefusedXmlException:
        raise InputError("this XML declares entities, which are not read") from None
    except ElementTree.ParseError as error:
        raise InputError(f"this is HTML or damaged XML ({error}); save a table as CSV") from None
    return collector.report


class _Collector:
    """Takes the parser's events, and builds no tree. A case within a case is a part of it."""

    def __init__(self) -> None:
        self.report, self._around, self._depth = Report(), [Suite({})], 0

    def start(self, tag: str, attributes: Case) -> None:
        tag, outer = tag.rpartition("}")[2], self._around[-1]
        if tag == "testcase":
            self._depth += 1
            if self._depth == 1:
                outer.cases.append(case := outer.given | attributes)
                self.report.cases.append(case)
                if len(self.report.cases) > MAX_JOBS:
                    check_size(len(self.report.cases), 1)
        elif tag == "testsuite":
            given = {"suite": attributes.get("name"), "file": attributes.get("file")}
            known = outer.given | {key: value for key, value in given.items() if value}
            self._around.append(Suite(known, attributes.get("time", "")))
            outer.within.append(self._around[-1])

    def end(self, tag: str) -> None:
        tag = tag.rpartition("}")[2]
        self._depth -= tag == "testcase"
        if tag == "testsuite" and (suite := self._around.pop()).cases:
            self.report.suites.append(suite)

    def data(self, text: str) -> None:
        """Logs and messages hold no times."""
