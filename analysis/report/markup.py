"""Markdown and LaTeX. All text passes through an escape, since names come from users."""

import re
from collections.abc import Iterable

from analysis.report.document import Table

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a row, these two would be read as its arguments.
    "[": "{[}",
    "*": "{*}",
    "–": "--",
}


def latex_text(text: object) -> str:
    """Text that LaTeX prints as it stands."""
    return "".join(_LATEX.get(c, c if c.isprintable() else " ") for c in str(text))


def markdown_text(text: object) -> str:
    """Text that Markdown prints as it stands."""
    return re.sub(r"[\\`*_\[\]<>|#&~$]", r"\\\g<0>", " ".join(str(text).split()))


def markdown_table(table: Table) -> str:
    """Markdown has no spanning cells, so a column's group goes into its heading."""
    groups = [name for name, span in table.groups for _ in range(span)] or [""] * len(table.columns)
    headings = [f"{g}: {c.lower()}" if g else c for g, c in zip(groups, table.columns, strict=True)]
    rule = ["---" if k < table.labels else "---:" for k in range(len(headings))]
    lines = [headings, rule, *table.rows]
    return "\n".join(f"| {' | '.join(map(markdown_text, line))} |" for line in lines)


def latex_table(table: Table, label: str) -> str:
    """A float for a document that loads booktabs and graphicx."""

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    spans = [rf"\multicolumn{{{span}}}{{c}}{{{latex_text(name)}}}" for name, span in table.groups]
    alignment = "l" * table.labels + "r" * (len(table.columns) - table.labels)
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{latex_text(f'{table.title}. {table.note}'.strip())}}}",
            rf"\label{{tab:{label}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            *([line(spans)] if spans else []),
            line(map(latex_text, table.columns)),
            r"\midrule",
            *(line(map(latex_text, row)) for row in table.rows),
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
            "",
        ]
    )
