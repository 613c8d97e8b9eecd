import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from pcp_jax.cli.arguments import PATH, numbers


@contextmanager
def _native_output_hidden() -> Iterator[None]:
    """HiGHS prints debugging lines straight to standard output, whatever it is told."""
    saved = os.dup(1)
    try:
        with open(os.devnull, "w") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


@click.command()
@click.argument("fronts", nargs=-1, required=True, type=PATH)
@click.option("--reference", metavar="X,Y,...", help="The hypervolume's reference point.")
@click.option("--exact", type=PATH, metavar="FRONT", help="The reference front for IGD.")
@click.option("--instance", type=PATH, metavar="FILE", help="For the exact ideal point.")
@click.option("--minimize", type=int, multiple=True, metavar="I", help="Objective I is minimised.")
def compare(
    fronts: tuple[Path, ...],
    reference: str | None,
    exact: Path | None,
    instance: Path | None,
    minimize: tuple[int, ...],
) -> None:
    """Print quality indicators for result folders or text fronts."""
    from pcp_jax.analysis.comparison import compare_fronts
    from pcp_jax.analysis.fronts import read_front
    from pcp_jax.analysis.tables import aligned
    from pcp_jax.formats.reader import read_knapsack

    with _native_output_hidden():
        comparison = compare_fronts(
            [read_front(path) for path in fronts],
            numbers("--reference", reference.split(",")) if reference else None,
            read_front(exact) if exact else None,
            read_knapsack(instance) if instance else None,
            minimize,
        )
    click.echo("\n".join(comparison.footing))
    click.echo(f"\n{aligned(comparison.scores)}")
    if len(fronts) > 1:
        click.echo(f"\n{aligned(comparison.coverage)}")
    for warning in comparison.warnings:
        click.echo(f"warning: {warning}", err=True)
