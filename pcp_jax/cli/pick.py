import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

import click

from pcp_jax.cli.arguments import PATH, assignments, free_path, numbers
from pcp_jax.common.errors import InputError


def _weights(texts: Sequence[str], names: Sequence[str]) -> dict[str, Decimal] | None:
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


def _bounds(option: str, texts: Sequence[str]) -> list[tuple[str, str]]:
    return list(assignments(option, texts).items())


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--weights", multiple=True, metavar="NAME=W,...", help="Or one number an objective.")
@click.option("--at-least", multiple=True, metavar="NAME=X", help="For an objective or a limit.")
@click.option("--at-most", multiple=True, metavar="NAME=X", help="For an objective or a limit.")
@click.option("--by", metavar="COLUMN", help="Tables: show subtotals by this column of text.")
@click.option("--out", "--csv", type=PATH, metavar="FILE", help="Default: DIR/pick.csv.")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def pick(
    folder: Path,
    weights: tuple[str, ...],
    at_least: tuple[str, ...],
    at_most: tuple[str, ...],
    by: str | None,
    out: Path | None,
    overwrite: bool,
) -> None:
    """Choose one solution, print it and write its items as CSV.

    By default it is the best compromise: the one nearest the best of every objective.
    """
    from pcp_jax.analysis import choice
    from pcp_jax.analysis.data import knapsack_of, rows_of, variable_names, variable_texts
    from pcp_jax.analysis.result import load_result
    from pcp_jax.analysis.summary import proof_sentence
    from pcp_jax.analysis.tables import aligned, printable, write_csv
    from pcp_jax.analysis.usage import rule_usage

    result = load_result(folder)
    knapsack = result.knapsack
    names = result.run["objective_names"]
    target = folder / "pick.csv" if out is None else free_path(out, overwrite)
    bounds = _bounds("--at-least", at_least), _bounds("--at-most", at_most)
    row = choice.pick(result, _weights(weights, names), *bounds)
    solution = rows_of(result)[row]
    subtotals = [] if by is None else choice.subtotal_rows(knapsack_of(result), solution, by)
    rule = "the best by your weights" if weights else "the best compromise"
    rule += " within your bounds" if at_least or at_most else ""
    size = f": {(solution != 0).sum()} items" if knapsack else ""
    size += f", {solution.sum():,} units" if knapsack and knapsack.quantity is not None else ""
    which = f"Solution {row + 1} of {len(result.objectives)}, {rule}"
    click.echo(f"{which if len(names) > 1 else 'The best plan found'}{size}")
    click.echo(f"{printable(proof_sentence(result.run))}.")
    if knapsack is None:
        totals = list(
            zip(names, result.run["goals"], result.objectives[row].astype(str), strict=True)
        )
        values = zip(variable_names(result), variable_texts(result, [row])[0], strict=True)
        tables: list = [[["objective", "goal", "value"], *totals], [["variable", "value"], *values]]
    else:
        usage = [[text, used] for text, (used,) in rule_usage(knapsack, solution[None])]
        tables = [
            [["objective", "goal", "total"], *choice.objective_rows(knapsack, solution)],
            [["limit", "used", "of", "share"], *choice.limit_rows(knapsack, solution)],
            [["rule", "this plan"], *usage],
            choice.item_rows(knapsack, solution, exact=False),
            subtotals,
        ]
    for table in tables:
        if len(table) > 1:
            click.echo(f"\n{aligned(table)}")
    write_csv(target, choice.item_rows(knapsack, solution, exact=True) if knapsack else tables[-1])
    click.echo(f"\nwrote {target}")
