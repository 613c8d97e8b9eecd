import itertools
import os
import re
from pathlib import Path
from typing import Any

import click

from pcp_jax.cli.arguments import PATH
from pcp_jax.cli.cluster import dask_executor
from pcp_jax.common.errors import InputError, check_choice


def _share(shard: str) -> slice:
    match = re.fullmatch(r"(\d+)/(\d+)", shard)
    if match is None or int(match[1]) >= int(match[2]):
        raise InputError(f"--shard takes I/N with I from 0 to N - 1, not {shard!r}")
    return slice(int(match[1]), None, int(match[2]))


def _names(cell: Any) -> tuple[str, ...]:
    return cell.label, cell.label.removesuffix(" (reconstruction)"), cell.algorithm_name


def _folder_for(plan: Path, out: Path) -> Path:
    """Named after the plan. It notes whose it is, so that another of that name gets its own."""
    for number in itertools.count(1):
        folder = out / (plan.stem if number == 1 else f"{plan.stem}-{number}")
        owner = folder / "plan.txt"
        other = out / owner.read_text("utf-8") if owner.is_file() else plan
        if folder.name != "runs" and (not other.is_file() or other.samefile(plan)):
            break
    folder.mkdir(parents=True, exist_ok=True)
    owner.write_text(os.path.relpath(plan.resolve(), out.resolve()), "utf-8")
    return folder


def _prepare_jax(files: tuple[Path, ...]) -> None:
    """Before a plan's problems start JAX, which fixes the number of CPU devices."""
    import jax

    if not any("MEM_FRACTION" in name for name in os.environ):  # Shards may share a GPU.
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    text = b"".join(path.read_bytes() for path in files if path.is_file())
    if asked := re.findall(rb"\bdevices\s*=\s*(\d{1,3})\b", text):
        jax.config.update("jax_num_cpu_devices", max(1, *map(int, asked)))


@click.command()
@click.argument("plans", nargs=-1, required=True, type=PATH)
@click.option("--out", type=PATH, default="results/study", show_default=True, metavar="DIR")
@click.option("--shard", default="0/1", metavar="I/N", help="Do every Nth run, from run I on.")
@click.option(
    "--only", multiple=True, metavar="NAME", help="Do only this method's or algorithm's runs."
)
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler, for the runs.")
def study(
    plans: tuple[Path, ...], out: Path, shard: str, only: tuple[str, ...], scheduler: str | None
) -> None:
    """Compare algorithms over problems and seeds, as TOML files plan it.

    It runs what is missing of each study, and then writes its tables and figures.
    """
    share = _share(shard)
    _prepare_jax(plans)
    from pcp_jax.studies.figures import partition
    from pcp_jax.studies.plan import read_plan
    from pcp_jax.studies.running import collected, run_missing

    studies = [read_plan(path) for path in plans]
    folder = out / "runs"
    # By path, so that a run which two studies share falls to one shard.
    runs = {
        cell.path(folder, seed): (cell, seed)
        for plan in studies
        for cell in plan.cells
        for seed in plan.seeds
    }
    cells = [cell for plan in studies for cell in plan.cells]
    for name in only:
        check_choice("--only", name, dict.fromkeys(x for cell in cells for x in _names(cell)))
    chosen = {cell.key for cell in cells if not only or set(only) & set(_names(cell))}
    mine = [(cell, seed) for cell, seed in list(runs.values())[share] if cell.key in chosen]
    with dask_executor(scheduler) as executor:
        run_missing(mine, folder, executor)
    if share.step > 1 or only:
        click.echo("This share is done. Once all are, run the command whole to write the summary.")
        return
    for path, plan in zip(plans, studies, strict=True):
        own = _folder_for(path, out)
        finished = collected(plan.cells, plan.seeds, folder, plan.fronts, {})
        finished.write(own, plan.figures, plan.against)
        if plan.partition is not None:
            partition(plan.partition, own / "figure3.png")
        click.echo(f"{finished}\nwrote {own}")
