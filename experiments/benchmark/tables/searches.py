"""The tables of search without a proof."""

from typing import Any

from experiments.benchmark.tables.cells import Measure, Table, cells, label
from pcp_jax.studies.published import PAPER_MEANS

EVALUATIONS = 250_000


def throughput(measure: Measure) -> Table:
    """Evaluations a second, master included, beside pymoo. Times are in seconds."""
    table = [
        [
            "instance",
            "solver",
            "evaluations",
            "a second",
            "÷ pymoo NSGA-II",
            "hypervolume ÷ paper",
            "to the paper's mean",
            "compile",
            "peak MB",
        ]
    ]
    for instance in ("knapsack.750.2", "knapsack.750.3"):
        names = ("pcp", "nsga2") if instance == "knapsack.750.2" else ("pcp", "pcp-directions")
        runs = {
            name: measure("ours", instance=instance, algorithm=name, evaluations=EVALUATIONS)
            for name in names
        }
        peer = runs["pymoo NSGA-II"] = measure(
            "pymoo", instance=instance, algorithm="nsga2", evaluations=EVALUATIONS
        )
        if instance == "knapsack.750.2":
            runs["pymoo MOEA/D"] = measure(
                "pymoo", instance=instance, algorithm="moead", evaluations=EVALUATIONS // 10
            )
        for name, run in runs.items():
            run = run | {
                "ratio": run["rate"] / peer["rate"],
                "paper": run["hypervolume"] / PAPER_MEANS[instance],
            }
            shown = cells(
                run,
                evaluations=",.0f",
                rate=",.0f",
                ratio=".1f",
                paper=".4f",
                to_paper=".2f",
                compile=".1f",
                megabytes=".0f",
            )
            table.append([instance, name, *shown])
    return table


def search(measure: Measure) -> Table:
    """Seconds of search until pcp-core holds the exact front: the median of five seeds."""
    table = [["instance", "to the paper's mean", "to 99% of the points", "to all", "slowest seed"]]
    for instance in ("knapsack.250.2", "knapsack.750.2", "random-3D-100_1.in"):
        run = measure("ours", instance=instance, algorithm="pcp-core", seeds=5, seconds=30)
        table.append(
            [instance, *cells(run, to_paper=".2f", to_99=".2f", to_all=".2f", slowest_to_all=".2f")]
        )
    return table


def large(measure: Measure) -> Table:
    """auto for 30 s where no proof is in reach, beside pcp-core."""
    table = [
        ["instance", "points", "epsilon bound", "of the hypervolume bound", "÷ pcp-core", "peak MB"]
    ]
    for instance in ("constraints-10.dat", "knapsack.500.3", "knapsack.750.3", "knapsack.750.4"):
        run, core = (
            measure("by_command", instance=instance, algorithm=name, seconds=30)
            for name in ("auto", "pcp-core")
        )
        run = run | {"ratio": run["hypervolume"] / core["hypervolume"]}
        table.append(
            [
                instance,
                *cells(
                    run, points=",.0f", bound=".2%", certificate=".5f", ratio=".5f", megabytes=".0f"
                ),
            ]
        )
    return table


def ruled(measure: Measure) -> Table:
    """The share of the true hypervolume after 10 s of evolution under rules."""
    table = [["table", "pcp-core", "pcp"]]
    for instance in ("sites.csv", "squad.csv", "features-40.csv", "features-200.csv"):
        runs = (
            measure("ruled", instance=instance, algorithm=name, seconds=10) for name in table[0][1:]
        )
        table.append([instance, *(f"{run['share']:.2%}" for run in runs)])
    return table


def process(measure: Measure) -> Table:
    """Seconds for the whole command, from start to written files."""
    table = [["solve", "not cached", "cached", "peak MB"]]
    projects = "instances/projects.csv --maximize value --maximize impact --minimize risk"
    lines = {
        "the README's table": (f"{projects} --limit cost=250000 --limit staff=40%", 3),
        "knapsack.750.2": ("knapsack.750.2", 1),
        "knapsack.750.2 by pcp-core, 8 generations": ("knapsack.750.2 --generations 8", 1),
    }
    for name, (line, runs) in lines.items():
        run = measure("command", arguments=line.split(), runs=runs)
        table.append([name, *cells(run, cold=".1f", warm=".1f", megabytes=".0f")])
    return table


def padding(measure: Measure) -> Table:
    """Search speed with padding ÷ that without, at sizes where the padding is largest."""
    table = [["instance", "pcp", "pcp-core"]]
    instances: tuple = ([32, 2], [2081, 2], "features-40.csv")
    for instance in instances:
        runs = (measure("padding", instance=instance, algorithm=name) for name in table[0][1:])
        table.append([label(instance), *(f"{run['speed']:.2f}" for run in runs)])
    return table


def growth(measure: Measure) -> Table:
    """How the cost grows, on generated instances with two constraints."""

    def ours(algorithm: str, items: int, k: int, **options: Any) -> dict[str, Any]:
        return measure("ours", instance=[items, k, 2], algorithm=algorithm, **options)

    runs = {
        "pcp, 750 items": ours("pcp", 750, 2, generations=1000),
        "pcp, 7,500 items": ours("pcp", 7500, 2, generations=1000),
        "pcp, 750 items, 6 objectives": ours("pcp", 750, 6, generations=60),
        "pcp-core, 750 items": ours("pcp-core", 750, 2, generations=160),
        "pcp-core, 7,500 items": ours("pcp-core", 7500, 2, generations=160),
        "pcp under vmap, 15 seeds": measure("batched", instance=[750, 2, 2], seeds=15, steps=10),
    }
    return [["run", "ms a generation", "evaluations a second", "points", "compile", "peak MB"]] + [
        [
            name,
            *cells(
                run, generation_ms=".2f", rate=",.0f", points=",.0f", compile=".1f", megabytes=".0f"
            ),
        ]
        for name, run in runs.items()
    ]


def rivals(measure: Measure) -> Table:
    """Our NSGA-II and SPEA2 beside pymoo's, with the same operators, repair and budget."""
    table = [["instance", "algorithm", "seeds", "evaluations", "median hypervolume ÷ pymoo's"]]
    for name in ("nsga2", "spea2"):
        shared = {
            "instance": "knapsack.250.2",
            "algorithm": name,
            "evaluations": 30_000,
            "seeds": 7,
        }
        ratio = measure("ours", **shared)["hypervolume"] / measure("pymoo", **shared)["hypervolume"]
        table.append(["knapsack.250.2", name, "7", "30,000", f"{ratio:.4f}"])
    return table
