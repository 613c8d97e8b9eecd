"""The tables about GPUs: static counts without one, and speeds with one."""

import itertools
import subprocess
import sys
from importlib.util import find_spec

import click

from experiments.benchmark.cells import Measure, Table, cells


def accelerator(measure: Measure) -> Table:
    """Static counts, not speeds: each step as XLA compiles it for an H100 that is not there."""
    if find_spec("jax_cuda12_plugin") is None:
        raise click.ClickException('this needs the GPU compiler: pip install ".[accelerator]"')
    table = [
        [
            "algorithm",
            "items",
            "k",
            "fusions",
            "launches a generation",
            "a migration",
            "waiting loops a generation",
            "a step",
            "device MB",
            "compile, s",
        ]
    ]
    runs = [("pcp", 750, 2), ("pcp", 10_000, 2), ("pcp-core", 750, 3)]
    runs += [(name, 750, 2) for name in ("nsga2", "nsga3", "spea2", "moead", "mofpa")]
    for name, items, k in runs:
        run = measure("compiled_counts", name=name, items=items, objectives=k)
        counts = cells(
            run, fusions="d", generation="d", migration="d", generation_waiting="d", waiting="d"
        )
        table.append(
            [name, f"{items:,}", str(k), *counts, *cells(run, megabytes=".0f", seconds=".0f")]
        )
    return table


def gpu(measure: Measure) -> Table:
    """Evaluations a second on one GPU and on this machine's CPU, with 750 items."""
    if subprocess.run(
        [sys.executable, "-c", "import jax; jax.devices('cuda')"], capture_output=True
    ).returncode:
        raise click.ClickException('JAX finds no GPU here; it needs pip install ".[cuda]"')
    table = [["algorithm", "population", "workers", "GPU", "CPU", "GPU ÷ CPU"]]
    for name, size, workers in itertools.product(("pcp", "pcp-core"), (128, 512, 2048), (2, 8, 32)):
        run = {"algorithm": name, "population": size, "workers": workers}
        fast, slow = (measure("sweep", platform=each, **run)["rate"] for each in ("cuda", "cpu"))
        table.append(
            [name, str(size), str(workers), f"{fast:,.0f}", f"{slow:,.0f}", f"{fast / slow:.1f}"]
        )
    return table
