"""python -m experiments.study STUDY.toml …"""

import os
import re
from pathlib import Path

import click
import jax
from tqdm import tqdm

from experiments.study.plan import read_study
from experiments.study.runs import perform
from pcp_jax import InputError


def _run(files: tuple[Path, ...], out: Path, shard: str, only: tuple[str, ...]) -> None:
    match = re.fullmatch(r"(\d+)/(\d+)", shard)
    if match is None or int(match[1]) >= int(match[2]):
        raise InputError(f"--shard takes I/N with I from 0 to N - 1, not {shard!r}")
    part = int(match[1])
    parts = int(match[2])
    studies = [read_study(path) for path in files]
    folder = out / "runs"
    # By path, so that a run which two studies share falls to one shard.
    runs = {
        cell.path(folder, seed): (cell, seed)
        for study in studies
        for cells in study.cells
        for cell in cells
        for seed in study.seeds
    }
    mine = [runs[path] for path in list(runs)[part::parts] if not path.exists()]
    mine = [(cell, seed) for cell, seed in mine if not only or cell.algorithm.name in only]
    devices = max(cell.options.get("devices", 1) for cell, _ in runs.values())
    if not any("MEM_FRACTION" in name for name in os.environ):  # Shards may share a GPU.
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    jax.config.update("jax_num_cpu_devices", devices)
    for cell, seed in (bar := tqdm(mine, unit="run", mininterval=1)):
        bar.set_postfix_str(f"{cell.knapsack.name} {cell.label}")
        perform(cell, seed, folder)
    if parts > 1 or only:
        click.echo("This share is done. Once all are, run the command whole to write the summary.")
        return
    from experiments.study.summary import write_summary

    for study in studies:
        write_summary(study, folder, out / study.name)
        click.echo(f"wrote {out / study.name}")


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--out", type=click.Path(path_type=Path), default="results/study", show_default=True)
@click.option("--shard", default="0/1", metavar="I/N", help="Do every Nth run, from run I on.")
@click.option("--only", multiple=True, metavar="ALGORITHM", help="Do only this algorithm's runs.")
def main(files: tuple[Path, ...], out: Path, shard: str, only: tuple[str, ...]) -> None:
    """Run what is missing of each study, then write its tables and figures."""
    try:
        _run(files, out, shard, only)
    except (InputError, OSError) as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
