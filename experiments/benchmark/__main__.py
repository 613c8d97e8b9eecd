"""python -m experiments.benchmark [SECTION …]"""

import hashlib
import json
import os
import platform
import re
import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from experiments.benchmark.cache import empty_cache
from experiments.benchmark.tables import devices as device_sections
from experiments.benchmark.tables import families, learning, own_problems
from experiments.benchmark.tables import populations as population_sections
from experiments.benchmark.tables import proofs as proof_sections
from experiments.benchmark.tables import searches as search_sections
from pcp_jax.studies.published import data_file
from pcp_jax.studies.tables import markdown, write_table

NEED_DATA = (
    proof_sections.proof,
    proof_sections.peers,
    proof_sections.tolerance,
    proof_sections.serial_share,
    search_sections.large,
    search_sections.search,
    search_sections.throughput,
    search_sections.rivals,
    search_sections.process,
    own_problems.fastest,
)
ON_THE_CPU = (
    *NEED_DATA,
    proof_sections.rules,
    proof_sections.unproven,
    proof_sections.proof_growth,
    search_sections.ruled,
    search_sections.padding,
    search_sections.growth,
    population_sections.workers,
    population_sections.populations,
    own_problems.held_out,
    own_problems.defaults,
    own_problems.first_answer,
    own_problems.compiling,
    learning.learning,
    families.ends,
    families.thin_regions,
    families.local_search,
    learning.learning_cost,
    learning.landscapes,
    learning.small_budgets,
)
SECTIONS = {
    each.__name__: each for each in (*ON_THE_CPU, device_sections.accelerator, device_sections.gpu)
}
PACKAGES = ("jax", "scipy", "pymoo", "ortools", "genoxide", "optuna", "elkai")


def _machine() -> str:
    processor = platform.processor() or platform.machine()
    if Path("/proc/cpuinfo").exists():
        models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        processor = next(iter(models), processor)
    found = [f"{name} {version(name)}" for name in PACKAGES if find_spec(name.replace("-", "_"))]
    python = f"Python {platform.python_version()}"
    return ", ".join([processor, f"{os.cpu_count()} cores", python, *found])


def _commit() -> str:
    command = ["git", "rev-parse", "--short", "HEAD"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parent)
    return done.stdout.strip() or "unknown"


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option(
    "--out", type=click.Path(path_type=Path), default="results/benchmark", show_default=True
)
@click.option(
    "--pages",
    type=click.Path(path_type=Path),
    help="Also write each table as a page of this folder.",
)
def main(sections: tuple[str, ...], out: Path, pages: Path | None) -> None:
    """Measure the sections named, or all but `accelerator` and `gpu`. Use an idle machine.

    Finished measurements are kept in the folder: give another, or delete it, to measure anew.
    """
    sections = sections or tuple(each.__name__ for each in ON_THE_CPU)
    needs_data = any(SECTIONS[name] in NEED_DATA for name in sections)
    if needs_data and data_file("knapsack.750.2.front") is None:
        raise click.ClickException("PCP_JAX_DATA must name the folder of instances and fronts")
    (out / "jobs").mkdir(parents=True, exist_ok=True)
    machine = _machine()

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
        method = " ".join(str(SECTIONS[name].__doc__).split())
        caption = f"{method} ({', '.join([machine, *devices])}; commit {_commit()})"
        write_table(out / name, caption, table)
        page = f"{caption}\n\n{markdown(table)}"
        click.echo(f"\n{page}")
        if pages is not None:
            pages.mkdir(parents=True, exist_ok=True)
            (pages / f"{name}.md").write_text(page, "utf-8")


if __name__ == "__main__":
    main()
