from pathlib import Path

import click

from pcp_jax.cli.arguments import PATH, free_path


@click.command()
@click.option("--items", type=int, required=True)
@click.option("--objectives", type=int, required=True)
@click.option("--constraints", type=int, help="Default: as many as objectives.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--out", type=PATH, required=True, metavar="FILE")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def generate(
    items: int, objectives: int, constraints: int | None, seed: int, out: Path, overwrite: bool
) -> None:
    """Write a random instance by Zitzler and Thiele's recipe."""
    from pcp_jax.common.files import replacing
    from pcp_jax.formats.reader import benchmark_text
    from pcp_jax.knapsack.generator import generate_knapsack

    content = benchmark_text(generate_knapsack(items, objectives, constraints, seed=seed)).encode()
    unchanged = out.is_file() and out.read_bytes() == content
    with replacing(free_path(out, overwrite or unchanged)) as file:
        file.write(content)
    click.echo(f"wrote {out}")
