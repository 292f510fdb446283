"""Chooses and orders the parts of a report."""

from collections import defaultdict

from analysis.report import caveats, deviation, findings, quality, speed, table1
from analysis.report.document import Block, Figure, Section, Table
from analysis.report.figures import figures
from analysis.report.frame import Suite, load_suite
from analysis.rows import Row, refuted
from knapbb import InputError
from knapbb.generate import PAPER_CLASSES
from knapbb.tables.sheet import guard
from knapbb.views.text import printable


def build(rows: list[Row], reference: str | None = None) -> list[Section]:
    """A section for each suite. Other solvers are compared with `reference`, where it ran."""
    for row in rows:  # in place, since a copy would double the memory of a large file
        row.update({name: printable(cell) for name, cell in row.items() if not cell.isprintable()})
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
    exact, measured = suite.without_heuristics(), deviation.measure(suite)
    proof_figures, quality_figures = figures(suite, measured)
    on_proofs: list[Block] = [*_proof_tables(exact, reference), *proof_figures]
    on_quality: list[Block] = []
    rival = reference if reference in suite.labels else suite.labels[0]
    if measured:
        on_quality = [quality.summary(measured), *quality.comparisons(measured, rival)]
        on_quality += quality_figures
    has_heuristics = len(exact.labels) < len(suite.labels)
    comparison = [*on_quality, *on_proofs] if has_heuristics else [*on_proofs, *on_quality]
    records = findings.records(suite)
    is_test_bed = suite.name == "paper" and suite.runs["family"].isin(PAPER_CLASSES).all()
    blocks: list[Block] = [
        *comparison[:1],
        problems,
        *comparison[1:],
        speed.resources(suite),
        findings.certificates(suite),
        *([findings.against_best_known(measured)] if measured else []),
        findings.records_table(records),
        findings.strength(suite),
        *(table1.tables(exact) if is_test_bed and on_proofs else []),
        caveats.setup(suite),
        caveats.caveats(suite),
    ]
    if suite.runs["objective"].all():
        for block in blocks:
            _reword_for_costs(block)
    blocks.insert(2, findings.total_costs(suite, rival))
    section = Section(suite.name, [b for b in blocks if not isinstance(b, Table) or b.rows])
    if suite.runs["best_known"].ne("").any():
        text = (
            records.drop(columns=["value", "bound"])
            .map(guard)
            .to_csv(index=False, lineterminator="\n")
        )
        section.files["records"] = text.encode()
    return section


def _reword_for_costs(block: Block) -> None:
    """Make a table or figure say "cost" where it says "makespan"."""

    def reworded(text: str) -> str:
        for old, new in (("makespan", "cost"), ("Makespan", "Cost"), ("is shorter", "is lower")):
            text = text.replace(old, new)
        return text

    if isinstance(block, Table | Figure):
        block.title, block.note = reworded(block.title), reworded(block.note)
    if isinstance(block, Table):
        block.columns = [*map(reworded, block.columns)]


def _proof_tables(exact: Suite, reference: str) -> list[Table]:
    """Return the tables on the solvers that set out to prove, or none if they proved nothing."""
    if not exact.runs["claimed"].any():
        return []
    reference = reference if reference in exact.labels else exact.labels[0]
    return [
        speed.summary(exact),
        speed.speed_ups(exact, reference),
        speed.against_quickest(exact, reference),
        *speed.settings(exact),
        *([speed.kinds(exact)] if exact.name == "plans" else speed.families(exact)),
    ]
