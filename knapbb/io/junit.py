"""JUnit XML, as test runners write it: its test cases, and the suites that hold them."""

import io
import re
from dataclasses import dataclass, field

from knapbb.errors import InputError
from knapbb.times.limits import check_size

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
    """A case within a case is a part of it, and is not listed."""
    from defusedxml import DefusedXmlException, ElementTree

    report, around, depth = Report(), [Suite({})], 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            if event == "end":
                depth -= tag == "testcase"
                if tag == "testsuite" and (suite := around.pop()).cases:
                    report.suites.append(suite)
                element.clear()
            elif tag == "testsuite":
                given = {"suite": element.get("name"), "file": element.get("file")}
                known = around[-1].given | {key: value for key, value in given.items() if value}
                around.append(Suite(known, element.get("time", "")))
                around[-2].within.append(around[-1])
            elif tag == "testcase" and (depth := depth + 1) == 1:
                report.cases.append(around[-1].given | element.attrib)
                around[-1].cases.append(report.cases[-1])
                check_size(len(report.cases), 1)
    except DefusedXmlException:
        raise InputError("this XML declares entities, which are not read") from None
    except ElementTree.ParseError as error:
        raise InputError(f"this is HTML or damaged XML ({error}); save a table as CSV") from None
    return report
