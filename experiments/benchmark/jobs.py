"""The measurements. Each runs in a process of its own, with its request as one JSON argument."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from typing import Any

import numpy as np

import pcp_jax
from experiments.benchmark.cache import empty_cache
from experiments.common.data import INSTANCES, check_answer, load, peak_megabytes
from pcp_jax.studies.published import PAPER_MEANS, exact_front, exact_points_found

Figures = dict[str, Any]


def _volume(front: np.ndarray) -> float:
    return pcp_jax.indicators.hypervolume(front, np.zeros(front.shape[1]))


class Milestones:
    """A callback that notes when a run first passes each mark. Its time is not the search's."""

    def __init__(self, name: str, stop_when_exact: bool) -> None:
        self.paper = PAPER_MEANS.get(name)
        self.exact = exact_front(name)
        self.stop_when_exact = stop_when_exact
        self.times: Figures = {}

    def __call__(self, progress: Any) -> bool:
        passed = {}
        if self.paper and "to_paper" not in self.times:
            passed["to_paper"] = _volume(progress.objectives()) >= self.paper
        if self.exact is not None and progress.points >= 0.99 * len(self.exact):
            share = exact_points_found(progress.objectives(), self.exact) / len(self.exact)
            passed |= {"to_99": share >= 0.99, "to_all": share == 1}
        self.times = {mark: progress.seconds for mark in passed if passed[mark]} | self.times
        return self.stop_when_exact and "to_all" in self.times


def ours(instance: Any, algorithm: str, seeds: int = 1, cores: int = 0, **options: Any) -> Figures:
    """Medians over seeds, with a CPU device for each worker as on the command line."""
    if cores and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    import jax

    knapsack = load(instance)
    runs = []
    k = len(knapsack.profits)
    devices = {2: 2, 3: 3, 4: 2, 6: 3}[k] if algorithm in ("pcp", "pcp-core") else 2
    devices = devices if cores != 1 and algorithm.startswith("pcp") else 1
    jax.config.update("jax_num_cpu_devices", devices)
    devices = devices if jax.default_backend() == "cpu" else 1
    for seed in range(seeds):
        marks = Milestones(knapsack.name, stop_when_exact="seconds" in options)
        result = pcp_jax.solve(
            knapsack, algorithm, seed=seed, devices=devices, callback=marks, **options
        )
        check_answer(knapsack, result.objectives, result.solutions)
        run = result.run
        figures = {name: marks.times.get(name, np.inf) for name in ("to_paper", "to_99", "to_all")}
        figures |= {name: run[name] for name in ("evaluations", "points", "hypervolume")}
        figures["rate"] = run["evaluations"] / run["search_seconds"]
        figures["generation_ms"] = 1000 * run["search_seconds"] / run["generations"]
        if run["hypervolume_bound"]:
            figures["certificate"] = run["hypervolume"] / run["hypervolume_bound"]
        if marks.exact is not None:
            figures["exact_share"] = exact_points_found(result.objectives, marks.exact) / len(
                marks.exact
            )
        runs.append((figures, run))
    medians = {name: float(np.median([each[name] for each, _ in runs])) for name in runs[0][0]}
    worst = {"slowest_to_all": max(each["to_all"] for each, _ in runs)}
    first = {"compile": runs[0][1]["compile_seconds"], "device": runs[0][1]["device"]}
    return medians | worst | first | {"megabytes": peak_megabytes()}


def pymoo(instance: str, algorithm: str, evaluations: int, seeds: int = 1) -> Figures:
    from experiments.benchmark.peers.evolution import run_pymoo

    knapsack = load(instance)
    runs = [run_pymoo(algorithm, knapsack, evaluations, seed) for seed in range(seeds)]
    for run in runs:
        check_answer(knapsack, run.objectives, run.solutions)
    return {
        "evaluations": runs[0].evaluations,
        "rate": float(np.median([run.evaluations / run.seconds for run in runs])),
        "hypervolume": float(np.median([_volume(run.objectives) for run in runs])),
        "megabytes": peak_megabytes(),
    }


def command(arguments: list[str], runs: int) -> Figures:
    """The whole command, first with an empty cache of programs and then with a full one."""
    seconds: dict[str, list[float]] = {"cold": [], "warm": []}
    for _ in range(runs):
        with empty_cache() as environment, tempfile.TemporaryDirectory() as folder:
            for kind, times in seconds.items():
                began = time.perf_counter()
                out = f"{folder}/{kind}"
                line = [sys.executable, "-m", "pcp_jax", "solve", *arguments, "--out", out]
                subprocess.run(
                    line, check=True, capture_output=True, env=environment, cwd=INSTANCES.parent
                )
                times.append(time.perf_counter() - began)
                result = pcp_jax.load_result(out)
                assert result.knapsack is not None
                check_answer(result.knapsack, result.objectives, result.solutions)
    medians = {kind: float(np.median(times)) for kind, times in seconds.items()}
    return medians | {"megabytes": peak_megabytes(resource.RUSAGE_CHILDREN)}


def sweep(
    algorithm: str, population: int, workers: int, platform: str, k: int = 2, **budget: Any
) -> Figures:
    """Evaluations a second with 750 items: on one GPU, or on as many cores as the workers fill."""
    import jax

    cores = max(count for count in range(1, (os.cpu_count() or 1) + 1) if workers % count == 0)
    jax.config.update("jax_platforms", platform)
    jax.config.update("jax_num_cpu_devices", cores)
    knapsack = load([750, k, k])
    method = pcp_jax.make_algorithm(algorithm, population=population, workers=workers)
    devices = cores if platform == "cpu" else 1
    result = pcp_jax.solve(knapsack, method, devices=devices, **(budget or {"seconds": 5}))
    check_answer(knapsack, result.objectives, result.solutions)
    return {
        "rate": result.evaluations / result.run["search_seconds"],
        "device": result.run["device"],
        "megabytes": peak_megabytes(),
    }


def by_command(instance: str, algorithm: str, seconds: float) -> Figures:
    """As the command runs it, with the devices that it chooses."""
    path = INSTANCES / instance
    line = [sys.executable, "-m", "pcp_jax", "solve", str(path) if path.exists() else instance]
    with tempfile.TemporaryDirectory() as out:
        options = ["--algorithm", algorithm, "--seconds", str(seconds), "--out", out]
        subprocess.run([*line, *options], check=True, capture_output=True)
        result = pcp_jax.load_result(out)
    check_answer(load(instance), result.objectives, result.solutions)
    return {
        "points": len(result.objectives),
        "hypervolume": result.hypervolume,
        "certificate": result.hypervolume / (result.run["hypervolume_bound"] or np.inf),
        "bound": float(np.max(result.epsilon_bound / result.objectives.max(0))),
        "megabytes": peak_megabytes(resource.RUSAGE_CHILDREN),
    }


def ruled(instance: str, algorithm: str, seconds: float) -> Figures:
    """The share of the true hypervolume, from a tenth of the front's range beyond its worst."""
    knapsack = load(instance)
    true = pcp_jax.solve(knapsack, "exact")
    result = pcp_jax.solve(knapsack, algorithm, seconds=seconds)
    check_answer(knapsack, result.objectives, result.solutions)
    best, found = (each.objectives * knapsack.signs for each in (true, result))
    reference = best.min(0) - np.ptp(best, axis=0) / 10
    volume = pcp_jax.indicators.hypervolume
    return {"share": volume(found, reference) / volume(best, reference)}


def batched(instance: Any, seeds: int, steps: int) -> Figures:
    """Several seeds of pcp as one program under `vmap`."""
    import jax

    knapsack = load(instance)
    algorithm = pcp_jax.PCP()
    problem = knapsack.problem()

    def run(key: Any) -> Any:
        state = algorithm.init(key, problem, archive_size=2048)
        return jax.lax.scan(lambda state, _: algorithm.step(state, problem), state, length=steps)

    keys = jax.random.split(jax.random.key(0), seeds)
    began = time.perf_counter()
    program = jax.jit(jax.vmap(run)).lower(keys).compile(pcp_jax.compiler_options())
    compiled = time.perf_counter()
    states, infos = jax.block_until_ready(program(keys))
    seconds = time.perf_counter() - compiled
    archive = jax.device_get(states.archive)
    for objectives, genomes, mask in zip(
        archive.objectives, archive.genomes, archive.mask, strict=True
    ):
        check_answer(knapsack, objectives[mask], np.asarray(problem.decode(genomes))[mask])
    return {
        "rate": int(infos.evaluations.sum()) / seconds,
        "generation_ms": 1000 * seconds / (steps * algorithm.period),
        "compile": compiled - began,
        "megabytes": peak_megabytes(),
    }


# By module, which is imported only for its own jobs: JAX would add to a proof's memory and time.
ELSEWHERE = {
    "accelerator": ("compiled_counts",),
    "compiling": ("first_solve", "embedded_compile"),
    "families.rivals": ("adam_sweep", "slsqp", "plain_local_search", "pymoo_family", "lkh"),
    "families.runs": ("our_family", "lir_cmop"),
    "fastest": ("beside_compiled",),
    "learning.landscapes": ("landscapes",),
    "learning.runs": ("our_learning", "optax_sweep", "plain_strategy", "learner_cost"),
    "learning.small_budgets": ("our_small_fronts", "optuna_fronts"),
    "padding": ("padding",),
    "populations": ("our_generation", "pymoo_generation", "evox_generation"),
    "proofs": ("proof", "by_epsilon", "by_loop", "by_steps", "serial_seconds"),
    "suite.process": ("whole_processes",),
    "suite.runs": ("our_fronts", "pymoo_fronts"),
}

if __name__ == "__main__":
    request = json.loads(sys.argv[1])
    job = request.pop("job")
    homes = (vars(import_module(f"{__package__}.{x}")) for x in ELSEWHERE if job in ELSEWHERE[x])
    print("\n" + json.dumps(next(homes, globals())[job](**request)))
