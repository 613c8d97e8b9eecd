import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

import click

from pcp_jax.cli.arguments import PATH, assignments, free_path, numbers
from pcp_jax.common.errors import InputError


def _weights(texts: Sequence[str], names: Sequence[str]) -> dict[str, float] | None:
    if not texts:
        return None
    if any("=" in text for text in texts):
        # A comma ends a pair only after its value, so a name may hold one.
        split = [re.sub(r"(=[^=,]*),", "\\1\n", text).split("\n") for text in texts]
        pairs = assignments("--weights", [pair for part in split for pair in part])
        return dict(zip(pairs, numbers("--weights", pairs.values()), strict=True))
    values = numbers("--weights", ",".join(texts).split(","))
    if len(values) != len(names):
        raise InputError(f"--weights needs one number for each of {', '.join(names)}")
    return dict(zip(names, values, strict=True))


def _bounds(option: str, texts: Sequence[str]) -> list[tuple[str, Decimal]]:
    from pcp_jax.common.numbers import typed_number

    bounds = []
    for name, text in assignments(option, texts).items():
        if (typed := typed_number(text)) is None or typed[1] == "%":
            raise InputError(f"{option} needs a plain number such as 1250.5, not {text!r}")
        bounds.append((name, typed[0]))
    return bounds


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--weights", multiple=True, metavar="NAME=W,...", help="Or one number an objective.")
@click.option("--at-least", multiple=True, metavar="NAME=X", help="For an objective or a limit.")
@click.option("--at-most", multiple=True, metavar="NAME=X", help="For an objective or a limit.")
@click.option("--out", "--csv", type=PATH, metavar="FILE", help="Default: DIR/pick.csv.")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def pick(
    folder: Path,
    weights: tuple[str, ...],
    at_least: tuple[str, ...],
    at_most: tuple[str, ...],
    out: Path | None,
    overwrite: bool,
) -> None:
    """Choose one solution, print it and write its items as CSV.

    By default it is the best compromise: the one nearest the best of every objective.
    """
    from pcp_jax.analysis import choice
    from pcp_jax.analysis.result import knapsack_of, load_result
    from pcp_jax.analysis.tables import aligned, write_csv

    result = load_result(folder)
    knapsack = knapsack_of(result)
    target = folder / "pick.csv" if out is None else free_path(out, overwrite)
    row = choice.pick(
        result,
        _weights(weights, knapsack.objective_names),
        _bounds("--at-least", at_least),
        _bounds("--at-most", at_most),
    )
    solution = result.solutions[row]
    rule = "the best by your weights" if weights else "the best compromise"
    rule += " within your bounds" if at_least or at_most else ""
    click.echo(f"Solution {row + 1} of {len(result.solutions)}, {rule}: {solution.sum()} items")
    items = choice.item_rows(knapsack, solution)
    objectives = [["objective", "goal", "total"], *choice.objective_rows(knapsack, solution)]
    limits = [["limit", "used", "of", "share"], *choice.limit_rows(knapsack, solution)]
    for table in (objectives, limits, items):
        click.echo(f"\n{aligned(table)}")
    write_csv(target, items)
    click.echo(f"\nwrote {target}")
