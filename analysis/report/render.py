"""Writes a report's files."""

import base64
import re
from collections.abc import Sequence
from pathlib import Path

import jinja2

from analysis.report.document import Figure, Remarks, Section
from analysis.report.markup import latex_table, markdown_table, markdown_text
from knapbb.io.atomic import atomic_write, check_output


def write(sections: list[Section], folder: Path, inputs: Sequence[str]) -> None:
    """Write report.html, report.md, and a file for each table and figure."""
    files = {"report.html": _html(sections).encode()}
    markdown = ["# Benchmark report"]
    taken: set[str] = set()
    for section in sections:
        markdown.append(f"## Suite: {markdown_text(section.title)}")
        for block in section.blocks:
            markdown.append(f"### {markdown_text(block.title)}")
            if isinstance(block, Remarks):
                markdown.append("\n".join(f"- {markdown_text(item)}" for item in block.items))
                continue
            stem = _stem(section.title, block.name, taken)
            if isinstance(block, Figure):
                files[f"figures/{stem}.png"], files[f"figures/{stem}.pdf"] = block.png, block.pdf
                markdown.append(f"![{markdown_text(block.title)}](figures/{stem}.png)")
            else:
                files[f"tables/{stem}.tex"] = latex_table(block, stem).encode()
                markdown.append(markdown_table(block))
            markdown.append(markdown_text(block.note))
        for name, content in section.files.items():
            files[f"{_stem(section.title, name, taken)}.csv"] = content
    files["report.md"] = ("\n\n".join(filter(None, markdown)) + "\n").encode()

    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        check_output(folder / name, *inputs)
    for name, content in files.items():
        with atomic_write(folder / name) as file:
            file.write(content)


def _stem(suite: str, name: str, taken: set[str]) -> str:
    """A safe file name that no other part has."""
    stem = re.sub(r"[^a-z0-9]+", "-", f"{suite[:60]}-{name[:100]}".lower()).strip("-")
    while stem in taken:
        stem += "-2"
    taken.add(stem)
    return stem


def _html(sections: list[Section]) -> str:
    templates = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.filters["base64"] = lambda data: base64.b64encode(data).decode()
    page = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return templates.from_string(page).render(sections=sections)
