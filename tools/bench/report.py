"""Writes the report, which is docs/performance.md with the results filled in between its `figures` markers."""

import re
from collections import defaultdict
from pathlib import Path

from . import results as saved
from .base import ROOT, Failure, require
from .charts import Charts
from .figures import paragraphs, rounded, table
from .results import NotMeasured, Results
from .section import Section, Target
from .sections import SECTIONS

PAGE = ROOT / "docs/performance.md"


def write(results: Results, page: Path) -> None:
    text = _filled(results, Charts(page.parent / "images"))
    page.parent.mkdir(parents=True, exist_ok=True)
    page.write_text(text)


def check_published() -> None:
    is_current = _filled(saved.load(saved.PUBLISHED), Charts(None)) == PAGE.read_text()
    require(is_current, f"{PAGE.name} differs from its results: run `make bench ARGS='--publish --report-only'`")


def targets(results: Results) -> str:
    rows = [_target_row(target, results) for section in SECTIONS for target in section.targets]
    return table(["What", "Target", "Measured", "Result"], rows)


def _filled(results: Results, charts: Charts) -> str:
    parts = {"targets": targets(results), "machine": _machine(results)}
    parts |= {section.name: _figures(section, results, charts) for section in SECTIONS}
    text = PAGE.read_text()
    for name, part in parts.items():
        begin = f"<!-- figures: {name} -->"
        end = "<!-- end -->"
        block = re.search(f"{begin}(.*?){end}", text, re.DOTALL)
        if block is None:
            raise Failure(f"{PAGE.name} has no place for these figures: add the lines {begin} and {end}")
        text = f"{text[: block.start(1)]}\n\n{part}\n\n{text[block.end(1) :]}"
    return text


def _figures(section: Section, results: Results, charts: Charts) -> str:
    try:
        return section.figures(results, charts)
    except NotMeasured as missing:
        return f"Not measured: this needs `make bench ARGS={missing}`."


def _target_row(target: Target, results: Results) -> list[str]:
    try:
        value = target.value(results)
    except NotMeasured:
        return [target.what, target.goal(), "", "not measured"]
    verdict = "met" if target.is_met(value) else "**missed**"
    return [target.what, target.goal(), target.unit.format(rounded(value)), verdict]


def _machine(results: Results) -> str:
    """Describes the machines.

    Sections may have been measured on different days or machines, so each table lists its own sections.
    """
    sections = defaultdict(list)
    for name, file in results.files.items():
        versions = ", ".join(f"{product} {version}" for product, version in file["versions"].items())
        sections[file["date"], file["machine"], versions].append(f"`{name}` ({file['seconds']:,.0f} s)")
    described = [
        table(["Measured on", date], [["Machine", machine], ["Versions", versions], ["Sections", ", ".join(names)]])
        for (date, machine, versions), names in sections.items()
    ]
    return paragraphs(*described) or "Nothing has been measured."
