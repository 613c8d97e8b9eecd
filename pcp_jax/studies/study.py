"""A finished study."""

import functools
import json
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pcp_jax.common.errors import check_choice
from pcp_jax.studies.blocks import INDICATORS, Block
from pcp_jax.studies.cells import Cell, distinct_file_names
from pcp_jax.studies.summary import write_tables

COLUMNS = {"hypervolume": "table1-hypervolume", "igd": "usual-igd", "spacing": "table3-spacing"}
COUNTS = ("points", "evaluations", "search_seconds", "compile_seconds")


class Study:
    """What `run_study` returns: every run's front, and their comparison.

    Args:
        cells: The pairs of problem and algorithm.
        seeds: Their seeds.
        blocks: Each problem's finished runs.
    """

    def __init__(self, cells: list[Cell], seeds: Sequence[int], blocks: list[Block]) -> None:
        self._cells = cells
        self._seeds = list(seeds)
        self._blocks = {block.name: block for block in blocks}

    def __repr__(self) -> str:
        lines = [f"Study of {len(self._seeds)} seeds, with each mean hypervolume:"]
        for name, block in self._blocks.items():
            means = {own: np.mean(list(map(block.hypervolume, r))) for own, r in block.runs.items()}
            lines.append(f"{name}: " + ", ".join(f"{own} {x:.5g}" for own, x in means.items()))
        return "\n  ".join(lines)

    @property
    def references(self) -> dict[str, np.ndarray]:
        """Each problem's reference point, from which all its hypervolumes are measured."""
        return {name: block.reference for name, block in self._blocks.items()}

    def front(self, problem: str, algorithm: str, seed: int) -> np.ndarray:
        """Get one run's front.

        Args:
            problem: The problem's name in the study.
            algorithm: The algorithm's name in the study.
            seed: The run's seed.

        Returns:
            Its objectives [m, k], in the problem's own signs.
        """
        return self._blocks[problem].runs[algorithm][self._seeds.index(seed)].front

    @functools.cached_property
    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"problem": name, "algorithm": label, "seed": seed}
            | {column: INDICATORS[table].score(block, run) for column, table in COLUMNS.items()}
            | {count: run.record[count] for count in COUNTS}
            for name, block in self._blocks.items()
            for label, runs in block.runs.items()
            for seed, run in zip(self._seeds, runs, strict=True)
        ]

    def to_frame(self) -> Any:
        """List every run.

        Returns:
            A pandas data frame with a row for each run: its `problem`, `algorithm` and `seed`, its
            `hypervolume`, `igd` and `spacing`, and its counts and times.
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install pandas") from None
        return pandas.DataFrame(self._rows)

    def write(
        self,
        folder: str | PathLike,
        figures: Mapping[str, Sequence[str]] | None = None,
        against: str | None = None,
    ) -> Path:
        """Write the tables, as Markdown, CSV and LaTeX, and the figures, as PNG and PDF.

        Args:
            folder: Where they go.
            figures: For each picture of fronts, its name and its problems. By default each problem
                has a picture.
            against: The algorithm that the others are tested against. By default it is the first.
        Returns:
            The folder.
        """
        from pcp_jax.studies import figures as drawing  # Matplotlib is slow to import.

        labels = list(dict.fromkeys(cell.label for cell in self._cells))
        check_choice("against", against or labels[0], labels)
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        blocks = list(self._blocks.values())
        write_tables(blocks, len(self._seeds), against or labels[0], folder)
        settings = {f"{cell.problem_name}: {cell.label}": cell.settings for cell in self._cells}
        references = {name: point.tolist() for name, point in self.references.items()}
        for name, values in {"settings": settings, "references": references}.items():
            (folder / f"{name}.json").write_text(json.dumps(values, indent=1) + "\n")
        if figures is None:
            figures = {f"fronts-{name}": [name] for name in self._blocks}
        curves = {f"hypervolume-by-{axis}": axis for axis in ("seconds", "evaluations")}
        for name, file in distinct_file_names(figures, taken=curves).items():
            drawing.fronts([self._blocks[each] for each in figures[name]], folder / f"{file}.png")
        for file, axis in curves.items():
            drawing.convergence(blocks, axis, folder / f"{file}.png")
        return folder
