import itertools
import math
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from pcp_jax.cli.arguments import PATH, assignments
from pcp_jax.cli.runtime import MAX_DEVICES, Cluster, cpu_devices_for, is_brief, start_jax
from pcp_jax.common.errors import InputError, check_count

ALGORITHMS = ("pcp-core", "pcp", "nsga2", "spea2", "moead", "mofpa")
TABLE_OPTIONS = (
    "maximize",
    "minimize",
    "name",
    "require",
    "exclude",
    "decimal",
    "encoding",
    "sheet",
)
RUN_OPTIONS = (
    *("seed", "evaluations", "generations", "seconds", "archive_capacity"),
    *("resume", "overwrite", "checkpoint_seconds"),
)
# XLA aborts when one CPU device waits long for another, so long periods stay on one device.
MOST_WORK_TO_SPREAD = 500_000_000
option = click.option


@click.command()
@click.argument("instance", type=PATH)
@option(
    "--algorithm",
    type=click.Choice(ALGORITHMS),
    default="pcp-core",
    show_default=True,
    help="pcp is the paper's method; mofpa is a reconstruction.",
)
@option("--seed", type=int, default=0, show_default=True)
@option("--evaluations", type=int, help="A budget. The first one met ends the run.")
@option("--generations", type=int, help="A budget.")
@option("--seconds", type=float, help="A budget of search time, without compilation.")
@option("--archive-capacity", type=int, help="The most points to keep. Default: 100000.")
@option("--out", type=PATH, metavar="DIR", help="Default: a new folder in results/.")
@option("--overwrite", is_flag=True, help="Replace an earlier run in DIR.")
@option("--resume", is_flag=True, help="Go on from DIR's checkpoint, if there is one.")
@option("--checkpoint-seconds", type=float, help="Time between checkpoints. Default: 60.")
@option("--start", type=PATH, metavar="DIR", help="Begin with the solutions of another run.")
@option("--maximize", multiple=True, metavar="COLUMN", help="Tables: an objective.")
@option("--minimize", multiple=True, metavar="COLUMN", help="Tables: an objective.")
@option("--limit", multiple=True, metavar="COLUMN=X", help="Tables: a sum, or a share such as 40%.")
@option("--name", metavar="COLUMN", help="Tables: the items' names.")
@option("--require", multiple=True, metavar="ITEM", help="In every solution.")
@option("--exclude", multiple=True, metavar="ITEM", help="In no solution.")
@option("--decimal", type=click.Choice(["point", "comma"]), help="Tables: the decimal mark.")
@option("--encoding", help="Of a text file, such as cp1250.")
@option("--sheet", help="Of a workbook.")
@option("--population", type=int, help="N. Default: 150, or 250 past two objectives; pcp-core 128.")
@option("--alpha", type=float, help="The partition's quantile. Default: 0.25, or 0.3 past two.")
@option("--period", type=int, help="Generations between migrations. Default: 20; pcp-core 8.")
@option("--crossover", type=click.Choice(["uniform", "one-point"]))
@option("--crossover-rate", type=float, help="Default: 0.8.")
@option("--mutation", type=click.Choice(["one-bit", "two-bit", "per-bit"]))
@option("--mutation-rate", type=float, help="Per child, or per bit for per-bit.")
@option("--repair", type=click.Choice(["guided", "neutral"]), help="The order of the repair.")
@option("--fill/--no-fill", default=None, help="Add items that still fit. Default: fill.")
@option("--scalarisation", type=click.Choice(["weighted-sum", "tchebycheff"]), help="For moead.")
@option("--workers", type=int, help="A multiple of the number of objectives.")
@option("--devices", type=int, help="Spread the workers over this many devices in all.")
@option("--coordinator", metavar="HOST:PORT", help="Several processes: where process 0 listens.")
@option("--processes", type=int, default=1, help="Several processes: how many.")
@option("--process-id", type=int, default=0, help="Several processes: this one's number.")
@option("--no-cache", is_flag=True, help="Neither read nor keep compiled programs.")
def solve(
    instance: Path, algorithm: str, out: Path | None, devices: int | None, **options: Any
) -> int:
    """Find the front of a benchmark file, or of a table of projects.

    With no budget the search stops when progress ends, or after 30 s.

    \b
    pcp-jax solve knapsack.250.2 --seconds 5
    pcp-jax solve projects.csv --maximize value --minimize risk --limit cost=250000
    """
    from pcp_jax.analysis.result import load_result
    from pcp_jax.analysis.summary import summary_rows
    from pcp_jax.analysis.tables import printable
    from pcp_jax.formats.reader import read_knapsack

    def taken(*names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := options.pop(name)) is not None}

    cluster = Cluster(*(options.pop(name) for name in Cluster._fields))
    cluster.check()
    check_count("--devices", devices, 1, MAX_DEVICES)
    if cluster.coordinator and out is None:
        raise InputError("a run across processes needs --out, a folder that all of them see")
    limits = assignments("--limit", options.pop("limit"))
    knapsack = read_knapsack(instance, limits=limits, **taken(*TABLE_OPTIONS))
    run, cache, start = taken(*RUN_OPTIONS), not options.pop("no_cache"), options.pop("start")
    settings = taken(*list(options))
    first = load_result(start).solutions if start else None

    k, spreads = len(knapsack.profits), algorithm.startswith("pcp")
    work = knapsack.weights.size * settings.get("period", 20) * settings.get("population", 250)
    spare = (
        cpu_devices_for(settings.get("workers", k)) if spreads and work < MOST_WORK_TO_SPREAD else 1
    )
    cpu_devices = devices or (cluster.processes if cluster.coordinator else spare)
    start_jax(cpu_devices, cluster)
    import jax

    import pcp_jax
    from pcp_jax.formats.originals import cache_folder
    from pcp_jax.runs.budget import Budget
    from pcp_jax.runs.compiler import CompilerSettings
    from pcp_jax.runs.solve import execute

    compiling = CompilerSettings(
        cache_folder() / "programs" if cache else None,
        is_brief(run),
        ("pcp_jax.analysis.plots", "scipy.spatial"),
    )
    budget = Budget(*(run.pop(name, None) for name in ("evaluations", "generations", "seconds")))

    if devices is None and cluster.coordinator:
        devices = jax.device_count()
    if devices is None:
        devices = spare if jax.default_backend() == "cpu" and jax.device_count() >= spare else 1
    elif devices > 1 and not spreads:
        raise InputError(f"{algorithm} has one population, so it runs on one device")
    elif spreads and "workers" not in settings and k % devices:
        settings["workers"] = math.lcm(k, devices)
        click.echo(
            f"note: using {settings['workers']} workers, to fill {devices} devices", err=True
        )
    method = pcp_jax.make_algorithm(algorithm, **settings)
    out = out or _default_folder(f"{knapsack.name}-{algorithm}-seed{run['seed']}", run)
    with _progress_bar() as callback:
        result = execute(
            knapsack,
            method,
            budget,
            compiling,
            start=first,
            devices=devices,
            out=out,
            callback=callback,
            **run,
        )
    if cluster.coordinator:
        jax.distributed.shutdown()
    if cluster.process_id == 0:
        for label, text in [*summary_rows(result.run), ("written to", str(out))]:
            click.echo(f"{label:12} {printable(text)}")
    return 128 + signal.SIGINT if result.status == "interrupted" else 0


def _default_folder(name: str, run: dict[str, Any]) -> Path:
    """The first free folder, or the latest used one if the run may resume or replace it."""
    from pcp_jax.runs.folder import holds_a_run

    folder = Path("results") / name
    for number in itertools.count(2):
        following = folder.with_name(f"{name}-{number}")
        reusable = (run["resume"] or run["overwrite"]) and not holds_a_run(following)
        if reusable or not holds_a_run(folder):
            break
        folder = following
    return folder


@contextmanager
def _progress_bar() -> Iterator[Any]:
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}|{postfix}"
    with tqdm(desc="compiling", total=1.0, bar_format=layout, disable=None, leave=False) as bar:

        def show(progress: Any) -> None:
            bar.set_description_str("searching", refresh=False)
            bar.set_postfix_str(
                f"{progress.points:,} points, {progress.seconds:.0f} s", refresh=False
            )
            bar.update(progress.share - bar.n)

        yield None if bar.disable else show
