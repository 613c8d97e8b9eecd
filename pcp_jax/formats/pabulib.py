"""Pabulib's .pb: the projects are a table between the sections META and VOTES."""

import csv
import re

from pcp_jax.common.errors import InputError, note, spans
from pcp_jax.formats.grid import Grid, Row, filled, make_grid


def _section(name: str, text: str, start: int = 0) -> re.Match | None:
    return re.compile(rf'^[ "]*{name}[ ";]*$', re.MULTILINE | re.IGNORECASE).search(text, start)


def is_pabulib(text: str) -> bool:
    return bool(re.match(r'\s*"?META"?[ ;]*\n\s*"?key"? ?;', text[:1000], re.IGNORECASE))


def _cells(line: str, width: int) -> list[str]:
    """Titles are published with their own quotation marks, which need not be escaped."""
    try:
        cells = next(csv.reader([line], delimiter=";", strict=True), [])
    except csv.Error:
        cells = []
    return [cell.strip() for cell in (cells if len(cells) == width else cells or line.split(";"))]


def pabulib_grid(text: str, span: range | None) -> Grid:
    if (projects := _section("PROJECTS", text)) is None:
        raise InputError("this Pabulib file has no section PROJECTS")
    votes = _section("VOTES", text, projects.end())
    first = text.count("\n", 0, projects.start()) + 1
    lines = text[projects.end() : votes.start() if votes else None].split("\n")
    width = next((line.count(";") + 1 for line in lines if line.strip()), 0)
    rows = list(
        filled(Row(number, _cells(line, width)) for number, line in enumerate(lines, first))
    )
    grid = make_grid(iter(rows), rows[0].number if rows else 0, ";", span)
    meta = dict(re.findall(r"^(budget|num_projects);(.*)$", text[: projects.start()], re.MULTILINE))
    if (announced := meta.get("num_projects", "").strip()).isdigit() and int(announced) != len(
        rows
    ) - 1:
        if votes is None:
            raise InputError(f"the file ends after {len(rows) - 1} of its {announced} projects")
        note(f"META announces {announced} projects, and the file lists {len(rows) - 1}")
    others = f"{spans(range(1, first + 1))} (META)"
    if votes:
        others += (
            f" and {spans(range(first + len(lines) - 1, text.rstrip().count(chr(10)) + 2))} (VOTES)"
        )
    budget = f"; the file gives its budget as {meta['budget'].strip()}" if "budget" in meta else ""
    note(f"left out as no part of the table: {others}{budget}")
    return grid._replace(bounded=True)
