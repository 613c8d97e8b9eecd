"""What is measured, as one function for each table."""

import math
from collections.abc import Callable
from typing import Any

from experiments.data import PAPER_MEANS

Measure = Callable[..., dict[str, Any]]
Table = list[list[str]]
EXACT = (
    *("knapsack.100.2", "knapsack.250.2", "knapsack.500.2", "knapsack.750.2", "2KP100-50.dat"),
    *("random-2D-750_1.in", "negative-2D-200_1_-0.800000.in"),
    *("random-3D-100_1.in", "random-4D-50_1.in", "random-6D-20_1.in"),
)
MILLION = 1_000_000


def _cells(figures: dict[str, Any], **formats: str) -> list[str]:
    """A dash stands for what does not apply or was not reached."""
    values = [figures.get(name, math.inf) for name in formats]
    return [
        "-" if math.isinf(value) else format(value, spec)
        for value, spec in zip(values, formats.values(), strict=True)
    ]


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
    for instance in ("knapsack.250.2", "knapsack.750.2", "knapsack.750.3"):
        names = ("pcp", "nsga2") if instance == "knapsack.750.2" else ("pcp",)
        runs = {
            name: measure("ours", instance=instance, algorithm=name, evaluations=MILLION)
            for name in names
        }
        peer = runs["pymoo NSGA-II"] = measure(
            "pymoo", instance=instance, algorithm="nsga2", evaluations=MILLION
        )
        if instance == "knapsack.750.2":
            runs["pymoo MOEA/D"] = measure(
                "pymoo", instance=instance, algorithm="moead", evaluations=MILLION // 20
            )
        for name, run in runs.items():
            run = run | {
                "ratio": run["rate"] / peer["rate"],
                "paper": run["hypervolume"] / PAPER_MEANS[instance],
            }
            cells = _cells(
                run,
                evaluations=",.0f",
                rate=",.0f",
                ratio=".1f",
                paper=".4f",
                to_paper=".2f",
                compile=".1f",
                megabytes=".0f",
            )
            table.append([instance, name, *cells])
    return table


def exact(measure: Measure) -> Table:
    """Seconds of search until pcp-core holds the exact front: five seeds, at most 30 s each."""
    table = [
        [
            "instance",
            "points",
            "found",
            "to the paper's mean",
            "to 99%",
            "to all",
            "slowest seed",
            "HiGHS, extrapolated",
        ]
    ]
    for instance in EXACT:
        run = measure("ours", instance=instance, algorithm="pcp-core", seeds=5, seconds=30)
        peer = measure("highs", instance=instance, samples=4) if instance in PAPER_MEANS else {}
        cells = _cells(
            run,
            points=",.0f",
            exact_share=".1%",
            to_paper=".2f",
            to_99=".2f",
            to_all=".2f",
            slowest_to_all=".2f",
        )
        table.append([instance, *cells, *_cells(peer, to_all=",.0f")])
    return table


def large(measure: Measure) -> Table:
    """pcp-core for 30 s on the published three-objective instances, which have no known front."""
    table = [["instance", "points", "certificate", "to the paper's mean", "compile", "peak MB"]]
    for instance in ("knapsack.250.3", "knapsack.500.3", "knapsack.750.3"):
        run = measure("ours", instance=instance, algorithm="pcp-core", seconds=30)
        cells = _cells(
            run, points=",.0f", certificate=".5f", to_paper=".2f", compile=".1f", megabytes=".0f"
        )
        table.append([instance, *cells])
    return table


def process(measure: Measure) -> Table:
    """Seconds for the whole command to pass the paper's mean hypervolume and write its files."""
    table = [["instance", "budget", "not cached", "cached", "peak MB"]]
    brief = [(instance, ["--seconds", "0.2"]) for instance in PAPER_MEANS]
    counted = [(instance, ["--generations", "8"]) for instance in PAPER_MEANS if "750" in instance]
    for instance, budget in brief + counted:
        run = measure("process", instance=instance, budget=budget, seeds=3)
        cells = _cells(run, cold=".1f", warm=".1f", megabytes=".0f")
        table.append([instance, f"`{' '.join(budget)}`", *cells])
    return table


def growth(measure: Measure) -> Table:
    """How the cost grows, on generated instances with two constraints."""

    def ours(algorithm: str, items: int, k: int, **options: Any) -> dict[str, Any]:
        return measure("ours", instance=[items, k, 2], algorithm=algorithm, **options)

    capped = {"generations": 400}
    runs = {
        "pcp, 750 items": ours("pcp", 750, 2, generations=1000),
        "pcp, 7,500 items": ours("pcp", 7500, 2, generations=1000),
        "pcp, 750 items, one core": ours("pcp", 750, 2, generations=1000, cores=1),
        "pcp, 750 items, 6 objectives": ours("pcp", 750, 6, generations=60),
        "pcp-core, 750 items": ours("pcp-core", 750, 2, generations=160),
        "pcp-core, 7,500 items": ours("pcp-core", 7500, 2, generations=160),
        "pcp-core, 3 objectives, cap 10,000": ours(
            "pcp-core", 750, 3, archive_capacity=10_000, **capped
        ),
        "pcp-core, 3 objectives, cap 100,000": ours("pcp-core", 750, 3, **capped),
        "pcp under vmap, one seed": measure("batched", instance=[750, 2, 2], seeds=1, steps=10),
        "pcp under vmap, fifteen seeds": measure(
            "batched", instance=[750, 2, 2], seeds=15, steps=10
        ),
    }
    return [["run", "ms a generation", "evaluations a second", "points", "compile", "peak MB"]] + [
        [
            name,
            *_cells(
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


SECTIONS = {each.__name__: each for each in (exact, large, process, growth, rivals, throughput)}
