"""Which column names the items, for want of a named one."""

import re

from pcp_jax.common.errors import fold_name
from pcp_jax.common.numbers import is_missing, read_number
from pcp_jax.formats.grid import Grid, Uncomputed
from pcp_jax.knapsack.grammar import listed_names
from pcp_jax.knapsack.rule_rows import label

NAME = r"name|title|label|nom|nombre|nome|naam|nazwa|titel|titre|t[ií]tulo|bezeichnung|название"
THING = r"project|projekt|projet|item|plan|option|player|site|feature|proposal|candidate|asset|task"
# How much a header says that its column holds names. The first match counts.
HEADINGS = (
    (r".*\b(first|last|given|family|middle|sur) ?name|firstname|lastname", 0.0),
    (rf"((full|display|{THING}) ?)?({NAME})", 1.0),
    (rf"({THING})s?", 0.8),
    (rf".*\b({NAME})\b.*", 0.6),
    (r"(.* )?(id|code|key|ref)", 0.2),
)
SAMPLE = 2000


def label_column(grid: Grid, used: list[int], needs: int | None) -> int | None:
    """The text column that is best filled, most distinct and most headed like a name.

    With a column of prerequisites, it is above all the one that they refer to.
    """
    rows = grid.rows if needs is not None else grid.rows[:SAMPLE]
    cells = () if needs is None else (label(row.cell(needs)) for row in rows)
    wanted = {
        fold_name(name) for cell in cells if not is_missing(cell) for name in listed_names(cell)
    }
    scores = {}
    for column, title in enumerate(grid.header.cells):
        own = [row.cell(column) for row in rows]
        own = [cell for cell in own if not is_missing(cell) and not isinstance(cell, Uncomputed)]
        if column in used or column == needs or 2 * len(own) <= len(rows):
            continue
        names = {fold_name(label(cell)) for cell in own}
        referred = len(wanted & names) / max(len(wanted), 1) * len(names) / len(own)
        texts = sum(not read_number(cell).values for cell in own[:100]) / len(own[:100])
        heading = fold_name(re.sub(r"[_.-]", " ", str(title)))
        headed = next((worth for form, worth in HEADINGS if re.fullmatch(form, heading)), 0)
        if texts > 0.5 or (referred > 0.5 and headed):
            prose = sum(map(len, names)) > 100 * len(names)
            filled, distinct = len(own) / len(rows), len(names) / len(rows)
            scores[column] = 4 * referred + 2 * distinct + filled + headed - prose / 2
    return max(scores, key=lambda column: round(scores[column], 1), default=None)
