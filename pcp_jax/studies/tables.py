"""One table as Markdown, CSV and LaTeX."""

from collections.abc import Sequence
from pathlib import Path

from pcp_jax.analysis.tables import write_csv

Rows = Sequence[Sequence[str]]
LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
LATEX |= {letter: "\\" + letter for letter in "&%$#_{}"} | {"÷": r"$\div$"}


def markdown(rows: Rows) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    lines.insert(1, "|---" * len(rows[0]) + "|")
    return "\n".join(lines) + "\n"


def _latex(caption: str, rows: Rows) -> str:
    def escape(text: str) -> str:
        return "".join(LATEX.get(letter, letter) for letter in text)

    header, *body = (" & ".join(map(escape, row)) + r" \\" for row in rows)
    columns = "ll" + "r" * (len(rows[0]) - 2)
    lines = [
        r"\begin{table}",
        rf"\caption{{{escape(caption)}}}",
        rf"\begin{{tabular}}{{{columns}}}",
    ]
    lines += [r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def write_table(stem: Path, caption: str, rows: Rows) -> None:
    stem.with_suffix(".md").write_text(f"{caption}\n\n{markdown(rows)}", "utf-8")
    stem.with_suffix(".tex").write_text(_latex(caption, rows), "utf-8")
    write_csv(stem.with_suffix(".csv"), rows)
