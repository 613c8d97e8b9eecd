"""python -m experiments.benchmark [SECTION …]"""

import hashlib
import json
import os
import platform
import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from experiments.benchmark.cache import empty_cache
from experiments.benchmark.tables import devices as device_sections
from experiments.benchmark.tables import own_problems
from experiments.benchmark.tables import populations as population_sections
from experiments.benchmark.tables import proofs as proof_sections
from experiments.benchmark.tables import searches as search_sections
from pcp_jax.studies.published import data_file
from pcp_jax.studies.tables import markdown, write_table

ON_THE_CPU = (
    *(proof_sections.proof, proof_sections.peers, proof_sections.rules, proof_sections.unproven),
    *(
        search_sections.large,
        search_sections.search,
        search_sections.ruled,
        search_sections.vectors,
    ),
    *(search_sections.throughput, search_sections.rivals, search_sections.process),
    *(
        search_sections.padding,
        proof_sections.proof_growth,
        proof_sections.serial_share,
        search_sections.growth,
    ),
    *(population_sections.workers, population_sections.populations),
    *(own_problems.defaults, own_problems.first_answer),
)
SECTIONS = {
    each.__name__: each for each in (*ON_THE_CPU, device_sections.accelerator, device_sections.gpu)
}
WITHOUT_DATA = {"rules", "unproven", "ruled", "vectors", "padding", "proof_growth", "growth"}
WITHOUT_DATA |= {"workers", "populations", "defaults", "first_answer", "accelerator", "gpu"}


def _versions() -> str:
    found = (name for name in ("jax", "scipy", "pymoo", "ortools") if find_spec(name))
    return "".join(f", {name} {version(name)}" for name in found)


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option(
    "--out", type=click.Path(path_type=Path), default="results/benchmark", show_default=True
)
def main(sections: tuple[str, ...], out: Path) -> None:
    """Measure the sections named, or all but `accelerator` and `gpu`. Use an idle machine.

    Finished measurements are kept in the folder: give another, or delete it, to measure anew.
    """
    sections = sections or tuple(each.__name__ for each in ON_THE_CPU)
    if set(sections) - WITHOUT_DATA and data_file("knapsack.750.2.front") is None:
        raise click.ClickException("PCP_JAX_DATA must name the folder of instances and fronts")
    (out / "jobs").mkdir(parents=True, exist_ok=True)
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    machine += _versions()

    def measure(job: str, **arguments: Any) -> dict[str, Any]:
        request = json.dumps({"job": job, **arguments}, sort_keys=True)
        path = (
            out / "jobs" / f"{hashlib.sha256((machine + request).encode()).hexdigest()[:16]}.json"
        )
        if not path.exists():
            click.echo(request, err=True)
            command = [sys.executable, "-m", "experiments.benchmark.jobs", request]
            with empty_cache() as environment:
                done = subprocess.run(command, stdout=subprocess.PIPE, text=True, env=environment)
            if done.returncode:
                raise click.ClickException(f"this measurement failed: {request}")
            path.with_suffix(".partial").write_text(done.stdout.splitlines()[-1])
            path.with_suffix(".partial").replace(path)
        figures = json.loads(path.read_text())
        devices.update([figures["device"]] if "device" in figures else [])
        return figures

    for name in sections:
        devices: set[str] = set()
        table = SECTIONS[name](measure)
        caption = f"{SECTIONS[name].__doc__} ({', '.join([machine, *devices])})"
        write_table(out / name, caption, table)
        click.echo(f"\n{caption}\n\n{markdown(table)}")


if __name__ == "__main__":
    main()
