from pathlib import Path

import click

from pcp_jax.cli.arguments import PATH, numbers
from pcp_jax.common.machine import native_output_hidden


@click.command()
@click.argument("fronts", nargs=-1, required=True, type=PATH)
@click.option("--reference", metavar="X,Y,...", help="The hypervolume's reference point.")
@click.option("--exact", type=PATH, metavar="FRONT", help="The reference front for IGD.")
@click.option("--instance", type=PATH, metavar="FILE", help="For the exact ideal point.")
@click.option("--minimize", type=int, multiple=True, metavar="I", help="Objective I is minimised.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="Of the text fronts.")
def compare(
    fronts: tuple[Path, ...],
    reference: str | None,
    exact: Path | None,
    instance: Path | None,
    minimize: tuple[int, ...],
    decimal: str | None,
) -> None:
    """Print quality indicators for result folders or text fronts."""
    from pcp_jax.analysis.quality.comparison import compare_fronts
    from pcp_jax.analysis.quality.fronts import read_front
    from pcp_jax.analysis.tables import aligned
    from pcp_jax.formats.reader import read_knapsack

    with native_output_hidden():
        comparison = compare_fronts(
            [read_front(path, decimal) for path in fronts],
            list(map(float, numbers("--reference", reference.split(",")))) if reference else None,
            read_front(exact, decimal) if exact else None,
            read_knapsack(instance) if instance else None,
            minimize,
        )
    click.echo("\n".join(comparison.footing))
    click.echo(f"\n{aligned(comparison.scores)}")
    if len(fronts) > 1:
        click.echo(f"\n{aligned(comparison.coverage)}")
    for warning in comparison.warnings:
        click.echo(f"warning: {warning}", err=True)
