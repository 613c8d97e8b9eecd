from pathlib import Path

import click

from pcp_jax.cli.arguments import PATH, free_path


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--out", type=PATH, metavar="FILE", help="Default: DIR/report.html.")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def report(folder: Path, out: Path | None, overwrite: bool) -> None:
    """Write one HTML page that explores a result offline."""
    from pcp_jax.analysis.report import report_html
    from pcp_jax.analysis.result import load_result
    from pcp_jax.common.files import replacing

    page = report_html(load_result(folder))
    target = folder / "report.html" if out is None else free_path(out, overwrite)
    with replacing(target) as file:
        file.write(page.encode(errors="replace"))
    click.echo(f"wrote {target}")
