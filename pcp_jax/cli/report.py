from pathlib import Path

import click

from pcp_jax.cli.arguments import PATH, free_path


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--out", type=PATH, metavar="FILE", help="Default: DIR/report.html.")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def report(folder: Path, out: Path | None, overwrite: bool) -> None:
    """Write one HTML page that explores a result offline."""
    from pcp_jax.analysis.result import load_result

    result = load_result(folder)
    target = folder / "report.html" if out is None else free_path(out, overwrite)
    click.echo(f"wrote {result.report(target)}")
