"""The tables about GPUs: static counts without one, and speeds with one."""

import subprocess
import sys
from importlib.util import find_spec

import click

from experiments.benchmark.tables.cells import Measure, Table, cells, label

# Algorithm, population and workers.
SWEEP = [("pcp-directions", 16, workers) for workers in (128, 1024, 4096, 16_384)]
SWEEP += [(name, size, 2) for name in ("pcp", "pcp-core") for size in (128, 2048, 16_384)]
FILLING = {"workers": 1024, "population": 16}


def _has_gpu() -> bool:
    """Asked in another process, so that this one takes none of the GPU's memory."""
    command = [sys.executable, "-c", "import jax; jax.devices('cuda')"]
    return subprocess.run(command, capture_output=True).returncode == 0


def accelerator(measure: Measure) -> Table:
    """Static counts, not speeds: each step as XLA compiles it for an H100 that is not there."""
    if find_spec("jax_cuda12_plugin") is None:
        raise click.ClickException('this needs the GPU compiler: pip install ".[accelerator]"')
    table = [
        [
            "algorithm",
            "instance",
            "fusions",
            "launches a generation",
            "children a launch",
            "a migration",
            "waiting loops a generation",
            "a step",
            "device MB",
            "compile, s",
        ]
    ]
    runs: list = [
        ("pcp-directions", [750, 3]),
        ("pcp", [750, 2]),
        ("pcp", [10_000, 2]),
        ("pcp", "features-200.csv"),
    ]
    runs += [("pcp-core", each) for each in ([750, 3], [10_000, 3], "features-200.csv")]
    runs += [(name, [750, 2]) for name in ("nsga2", "nsga3", "spea2", "moead", "mofpa")]
    kinds = [("gradient", "zdt1"), ("quasi-newton", "welded_beam"), ("crossing", "welded_beam")]
    kinds += [("local-search", "tour"), ("surrogate", "kursawe")]
    for name, instance in runs + kinds:
        settings = FILLING if name == "pcp-directions" else {}
        if (name, instance) in kinds:
            settings = {"is_kind": True}
        run = measure("compiled_counts", name=name, instance=instance, **settings)
        counts = cells(
            run,
            fusions="d",
            generation="d",
            children=",.1f",
            migration="d",
            generation_waiting="d",
            waiting="d",
        )
        table.append([name, label(instance), *counts, *cells(run, megabytes=".0f", seconds=".0f")])
    return table


def gpu(measure: Measure) -> Table:
    """Evaluations a second on one GPU and on this machine's CPU, with 750 items."""
    if not _has_gpu():
        raise click.ClickException('JAX finds no GPU here; it needs pip install ".[cuda]"')
    table = [["algorithm", "population", "workers", "GPU", "CPU", "GPU ÷ CPU"]]
    for name, size, workers in SWEEP:
        run = {"algorithm": name, "population": size, "workers": workers}
        fast, slow = (measure("sweep", platform=each, **run)["rate"] for each in ("cuda", "cpu"))
        table.append(
            [name, str(size), str(workers), f"{fast:,.0f}", f"{slow:,.0f}", f"{fast / slow:.1f}"]
        )
    return table
