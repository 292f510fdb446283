"""Chooses and orders the parts of a report."""

from collections import defaultdict

from analysis.report import caveats, quality, speed, table1
from analysis.report.document import Block, Section, Table
from analysis.report.figures import figures
from analysis.report.frame import Suite, load_suite
from analysis.rows import Row, refuted
from knapbb import InputError
from knapbb.generate import PAPER_CLASSES
from knapbb.tables.sheet import guard
from knapbb.views.text import printable


def build(rows: list[Row], reference: str | None = None) -> list[Section]:
    """A section for each suite. Speed-ups are those of `reference`, where it ran."""
    rows = [{name: printable(cell) for name, cell in row.items()} for row in rows]
    wrong = {id(row): reason for row, reason in refuted(rows)}
    grouped: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        grouped[row["suite"]].append(row)
    suites = [load_suite(name, group, wrong) for name, group in grouped.items()]
    labels = dict.fromkeys(label for suite in suites for label in suite.labels)
    if not labels:
        raise InputError("these results hold no run of a solver")
    if reference is not None and reference not in labels:
        raise InputError(f"{reference!r} is not in these results: choose from {'; '.join(labels)}")
    return [
        _section(suite, caveats.problems(grouped[suite.name], wrong), reference or "lagrangian")
        for suite in suites
        if suite.labels
    ]


def _section(suite: Suite, problems: Block, reference: str) -> Section:
    records = quality.records(suite)
    is_test_bed = suite.name == "paper" and suite.runs["family"].isin(PAPER_CLASSES).all()
    blocks = [
        speed.summary(suite),
        problems,
        speed.speed_ups(suite, reference if reference in suite.labels else suite.labels[0]),
        *speed.settings(suite),
        *([speed.kinds(suite)] if suite.name == "plans" else speed.families(suite)),
        speed.resources(suite),
        *figures(suite),
        quality.certificates(suite),
        quality.against_best_known(suite),
        quality.records_table(records),
        quality.strength(suite),
        *(table1.tables(suite) if is_test_bed else []),
        caveats.setup(suite),
        caveats.caveats(suite),
    ]
    section = Section(suite.name, [b for b in blocks if not isinstance(b, Table) or b.rows])
    if suite.runs["best_known"].ne("").any():
        text = records.map(guard).to_csv(index=False, lineterminator="\n")
        section.files["records"] = text.encode()
    return section
