"""One table as Markdown, CSV and LaTeX."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from pcp_jax.analysis.tables import write_csv

Rows = Sequence[Sequence[str]]
LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
LATEX |= {letter: "\\" + letter for letter in "&%$#_{}"}
LATEX |= {letter: f"${letter}$" for letter in "<>|"} | {"[": "{[}", "*": "{*}"}
LATEX |= {"÷": r"$\div$", "±": r"$\pm$", "≈": r"$\approx$", "−": "$-$", "×": r"$\times$"}


class Bold(str):
    """A cell that is printed in bold."""


def _on_one_line(text: str) -> str:
    return " ".join(text.split())


def markdown(rows: Rows) -> str:
    def cell(text: str) -> str:
        plain = _on_one_line(text).replace("|", r"\|")
        return f"**{plain}**" if isinstance(text, Bold) else plain

    lines = ["| " + " | ".join(map(cell, row)) + " |" for row in rows]
    lines.insert(1, "|---" * len(rows[0]) + "|")
    return "\n".join(lines) + "\n"


def _latex_letter(letter: str) -> str:
    """With no package, LaTeX knows only Latin letters with the usual accents."""
    if letter in LATEX or letter.isascii() and letter.isprintable():
        return LATEX.get(letter, letter)
    name = unicodedata.name(letter, "")
    if greek := re.fullmatch("GREEK SMALL LETTER (?!OMICRON)([A-Z]+)", name):
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    is_usual = re.fullmatch("LATIN .* LETTER (. WITH (ACUTE|GRAVE|DIAERESIS|TILDE)|SHARP S)", name)
    return letter if is_usual and ord(letter) < 256 else f"(U+{ord(letter):04X})"


def _latex(caption: str, rows: Rows) -> str:
    def escape(text: str) -> str:
        plain = "".join(map(_latex_letter, _on_one_line(text)))
        return rf"\textbf{{{plain}}}" if isinstance(text, Bold) else plain

    header, *body = (" & ".join(map(escape, row)) + r" \\" for row in rows)
    columns = "l" + "r" * (len(rows[0]) - 1)
    lines = [r"\begin{table}", r"\centering\small", rf"\caption{{{escape(caption)}}}"]
    lines += [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", r"\end{table}"]) + "\n"


def write_table(stem: Path, caption: str, rows: Rows, for_readers: bool = True) -> None:
    """As CSV; and for readers as Markdown and LaTeX, without the columns that are empty."""
    write_csv(stem.with_suffix(".csv"), rows)
    if not for_readers:
        return
    filled = [any(column[1:]) or len(rows) == 1 for column in zip(*rows, strict=True)]
    rows = [list(itertools.compress(row, filled)) for row in rows]
    stem.with_suffix(".md").write_text(f"{_on_one_line(caption)}\n\n{markdown(rows)}", "utf-8")
    stem.with_suffix(".tex").write_text(_latex(caption, rows), "utf-8")
