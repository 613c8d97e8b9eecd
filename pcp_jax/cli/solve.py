import dataclasses
import itertools
import math
import signal
from decimal import Decimal
from pathlib import Path
from typing import Any

import click

from pcp_jax.cli.arguments import PATH, assignments
from pcp_jax.cli.cluster import MAX_DEVICES, Cluster, dask_executor
from pcp_jax.cli.runtime import cpu_devices_for, start_jax
from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.defaults import (
    BIT_MUTATIONS,
    CHECKPOINT_SECONDS,
    CROSSOVERS,
    DEFAULT_CAPACITY,
    DEFAULT_MEMORY,
    ENGINES,
    EVOLUTIONARY,
    REPAIRS,
    SCALARISATIONS,
    SPREAD,
)
from pcp_jax.common.errors import InputError, check_count

TABLE_OPTIONS = (
    *("maximize", "minimize", "name", "require", "exclude", "needs"),
    *("decimal", "encoding", "sheet", "missing", "rows", "quantity", "lists"),
)
RUN_OPTIONS = ("seed", "archive_capacity", "resume", "overwrite", "checkpoint_seconds", "memory")
# XLA aborts when one CPU device waits long for another, so long periods stay on one device.
MOST_WORK_TO_SPREAD = 500_000_000
option = click.option


@click.command()
@click.argument("instance", type=PATH)
@option(
    "--algorithm",
    type=click.Choice((*ENGINES, *EVOLUTIONARY)),
    help="Default: auto, which proves the front or else turns to pcp-core. pcp is the paper's "
    "method, pcp-directions our extension with many workers, and mofpa a reconstruction.",
)
@option("--seed", type=int, default=0, show_default=True)
@option("--evaluations", type=int, help="A budget. The first one met ends the run.")
@option("--generations", type=int, help="A budget.")
@option(
    "--seconds", type=float, help="A budget: all the wait with auto and exact, else search time."
)
@option(
    "--within",
    metavar="SHARE",
    help="Such as 0.1%: stop once no plan can beat the front by more of an objective's range.",
)
@option(
    "--archive-capacity", type=int, help=f"The most points to keep. Default: {DEFAULT_CAPACITY}."
)
@option(
    "--memory", type=float, metavar="GB", help=f"The most for a proof. Default: {DEFAULT_MEMORY:g}."
)
@option("--out", type=PATH, metavar="DIR", help="Default: a new folder in results/.")
@option("--overwrite", is_flag=True, help="Replace an earlier run in DIR.")
@option("--resume", is_flag=True, help="Go on from DIR's checkpoint, if there is one.")
@option(
    "--checkpoint-seconds",
    type=float,
    help=f"Time between checkpoints. Default: {CHECKPOINT_SECONDS:g}.",
)
@option("--start", type=PATH, metavar="DIR", help="Begin with the solutions of another run.")
@option("--maximize", multiple=True, metavar="COLUMN", help="Tables: or count, or 'distinct X'.")
@option("--minimize", multiple=True, metavar="COLUMN", help="Tables: likewise.")
@option("--limit", multiple=True, metavar="COLUMN=X", help="Tables: a sum, or a share such as 40%.")
@option("--rule", multiple=True, metavar="TEXT", help="Such as 'count <= 2 per firm'.")
@option("--rules", type=PATH, multiple=True, metavar="FILE", help="One rule a line.")
@option("--needs", metavar="COLUMN", help="Tables: each item's prerequisites.")
@option("--quantity", metavar="COLUMN|N", help="The most units of each item. Default: one.")
@option("--list", "lists", multiple=True, metavar="COLUMN", help="Tables: cells of several values.")
@option("--missing", type=click.Choice(["zero", "skip"]), help="Tables: for empty cells.")
@option("--rows", metavar="FIRST:LAST", help="Tables: the file's rows that hold the items.")
@option("--name", metavar="COLUMN", help="Tables: the items' names.")
@option("--require", multiple=True, metavar="ITEM", help="In every solution.")
@option("--exclude", multiple=True, metavar="ITEM", help="In no solution.")
@option("--decimal", type=click.Choice(["point", "comma"]), help="Tables: the decimal mark.")
@option("--encoding", help="Of a text file, such as cp1250.")
@option("--sheet", help="Of a workbook.")
@option("--population", type=int, help="N, for each worker.")
@option("--alpha", type=float, help="The partition's quantile.")
@option("--period", type=int, help="Generations between migrations.")
@option("--crossover", type=click.Choice(CROSSOVERS))
@option("--crossover-rate", type=float, help="The share of children that are crossed.")
@option("--mutation", type=click.Choice(BIT_MUTATIONS))
@option("--mutation-rate", type=float, help="Per child, or per bit for per-bit.")
@option("--repair", type=click.Choice(REPAIRS), help="The order of the repair.")
@option("--fill/--no-fill", default=None, help="Add items that still fit. Default: fill.")
@option("--scalarisation", type=click.Choice(SCALARISATIONS), help="For moead and pcp-directions.")
@option("--workers", type=int, help="For pcp and pcp-core, a multiple of the objectives' number.")
@option("--part", type=int, help="For pcp-directions: the points of the front that a worker gets.")
@option("--devices", type=int, help="Spread the workers over this many devices in all.")
@option("--coordinator", metavar="HOST:PORT", help="Several processes: where process 0 listens.")
@option("--processes", type=int, default=1, help="Several processes: how many.")
@option("--process-id", type=int, default=0, help="Several processes: this one's number.")
@option("--local-devices", metavar="I,J,...", help="Several processes: this one's GPUs.")
@option("--scheduler", metavar="ADDRESS", help="A Dask scheduler, for the searches of a proof.")
@option("--no-cache", is_flag=True, help="Neither read nor keep compiled programs.")
def solve(
    instance: Path, algorithm: str | None, out: Path | None, devices: int | None, **options: Any
) -> int:
    """Find the front of a benchmark file, or of a table of projects.

    It stops once the front is proven complete, or with no budget after 30 s.

    \b
    pcp-jax solve knapsack.250.2 --seconds 5
    pcp-jax solve projects.csv --maximize value --minimize risk --limit cost=250000
    """
    from pcp_jax.analysis.result import load_result
    from pcp_jax.analysis.summary import command_summary
    from pcp_jax.analysis.tables import printable
    from pcp_jax.formats.reader import read_knapsack, read_rules
    from pcp_jax.runs.budget import Budget
    from pcp_jax.runs.options import CompilerSettings, Options
    from pcp_jax.runs.progress import with_bar
    from pcp_jax.runs.solve import default_name, execute

    def taken(*names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := options.pop(name)) is not None}

    cluster = Cluster(*(options.pop(name) for name in Cluster._fields))
    cluster.check()
    check_count("--devices", devices, 1, MAX_DEVICES)
    if cluster.coordinator and out is None:
        raise InputError("a run across processes needs --out, a folder that all of them see")
    limits = assignments("--limit", options.pop("limit"))
    rules = [*options.pop("rule"), *itertools.chain(*map(read_rules, options.pop("rules")))]
    knapsack = read_knapsack(instance, limits=limits, rules=rules, **taken(*TABLE_OPTIONS))
    run = Options(
        budget=Budget(**taken("evaluations", "generations", "seconds")),
        start=load_result(start).solutions if (start := options.pop("start")) else None,
        devices=max(devices or 1, cluster.processes),
        out=out,
        within=_share(options.pop("within")),
        compiler=CompilerSettings.of(
            not options.pop("no_cache"), ("pcp_jax.analysis.plots", "scipy.spatial")
        ),
        **taken(*RUN_OPTIONS),
    )
    scheduler = options.pop("scheduler")
    settings = taken(*list(options))
    if algorithm is None and out is None and run.resume:
        earlier = _default_folder(knapsack.name, "pcp-core", run)
        algorithm = "pcp-core" if (earlier / "checkpoint.npz").exists() else None
    name = algorithm or default_name(True, run) or "auto"
    if settings and name in ENGINES:
        if algorithm is not None:
            raise InputError(f"{name} has no setting {next(iter(settings))!r}; pcp-core may")
        name = "pcp-core"
    run = dataclasses.replace(run, out=out or _default_folder(knapsack.name, name, run))
    method: Any = name
    if name in ENGINES:
        run = dataclasses.replace(
            run, start_jax=lambda: _devices(knapsack, "pcp-core", {}, devices, cluster)
        )
    else:
        run = dataclasses.replace(run, devices=_devices(knapsack, name, settings, devices, cluster))
        from pcp_jax.runs.search.defaults import make_algorithm

        method = make_algorithm(name, **settings)
    with dask_executor(scheduler) as executor, with_bar(None, only_on_terminal=True) as callback:
        run = dataclasses.replace(run, callback=callback, executor=executor)
        result = execute(knapsack, method, run)
    if cluster.coordinator:
        cluster.leave()
    if cluster.process_id == 0:
        for label, text in command_summary(result.run, result.objectives, str(run.out)):
            click.echo(f"{label:12} {printable(text)}")
    return {"interrupted": 128 + signal.SIGINT, "infeasible": 1}.get(result.status, 0)


def _share(text: str | None) -> float | None:
    if text is None:
        return None
    number = text.strip().removesuffix("%").replace(",", ".")
    try:
        share = float(Decimal(number) / (100 if "%" in text else 1))
    except ArithmeticError:
        share = math.nan
    if not 0 <= share < 1:
        raise InputError(f"--within takes a share below 100%, such as 0.1% or 0.001, not {text!r}")
    return share


def _devices(
    knapsack: Any, name: str, settings: JsonDict, devices: int | None, cluster: Cluster
) -> int:
    """Start JAX, and return how many devices to use. More workers may be set to fill them."""
    k = max(len(knapsack.profits), 2)
    spreads = name in SPREAD
    breeding, sizes = SPREAD.get(name, SPREAD["pcp"])
    usual = sizes(k).workers
    chosen = breeding._asdict() | sizes(k)._asdict() | settings
    workers = chosen["workers"]
    work = len(knapsack.rows.items) * chosen["population"] * chosen["period"] * workers // k
    spare = cpu_devices_for(workers) if spreads and work < MOST_WORK_TO_SPREAD else 1
    start_jax(devices or (cluster.processes if cluster.coordinator else spare), cluster)
    import jax

    if devices is None and cluster.coordinator:
        devices = jax.device_count()
    if devices is None:
        return spare if jax.default_backend() == "cpu" and jax.device_count() >= spare else 1
    if devices > 1 and not spreads:
        raise InputError(f"{name} has one population, so it runs on one device")
    if spreads and "workers" not in settings and usual % devices:
        # Workers that each serve one objective come in whole sets. Directions come in any number.
        rounded_up = usual + -usual % devices
        settings["workers"] = math.lcm(k, devices) if usual == k else rounded_up
        click.echo(
            f"note: using {settings['workers']} workers, to fill {devices} devices", err=True
        )
    return devices


def _default_folder(instance: str, algorithm: str, run: Any) -> Path:
    """The first free folder, or the latest used one if the run may resume or replace it."""
    from pcp_jax.runs.stored.folder import holds_a_run

    name = f"{instance}-{algorithm}-seed{run.seed}"
    folder = Path("results") / name
    for number in itertools.count(2):
        following = folder.with_name(f"{name}-{number}")
        reusable = (run.resume or run.overwrite) and not holds_a_run(following)
        if reusable or not holds_a_run(folder):
            break
        folder = following
    return folder
