"""The measurements. Each runs in a process of its own, with its request as one JSON argument."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np

import pcp_jax
from experiments.data import PAPER_MEANS, check_answer, exact_front, exact_points_found

Figures = dict[str, Any]


def _load(instance: str | list[int]) -> pcp_jax.Knapsack:
    if isinstance(instance, str):
        return pcp_jax.read_knapsack(instance)
    return pcp_jax.generate_knapsack(*instance)


def _peak_megabytes(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _volume(front: np.ndarray) -> float:
    return pcp_jax.indicators.hypervolume(front, np.zeros(front.shape[1]))


class Milestones:
    """A callback that notes when a run first passes each mark. Its time is not the search's."""

    def __init__(self, name: str, stop_when_exact: bool) -> None:
        self.paper, self.exact = PAPER_MEANS.get(name), exact_front(name)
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

    knapsack, runs = _load(instance), []
    k = len(knapsack.profits)
    devices = 1 if cores == 1 or not algorithm.startswith("pcp") else {2: 2, 3: 3, 4: 2, 6: 3}[k]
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
    return medians | worst | first | {"megabytes": _peak_megabytes()}


def pymoo(instance: str, algorithm: str, evaluations: int, seeds: int = 1) -> Figures:
    from experiments.peers import run_pymoo

    knapsack = _load(instance)
    runs = [run_pymoo(algorithm, knapsack, evaluations, seed) for seed in range(seeds)]
    for run in runs:
        check_answer(knapsack, run.objectives, run.solutions)
    return {
        "evaluations": runs[0].evaluations,
        "rate": float(np.median([run.evaluations / run.seconds for run in runs])),
        "hypervolume": float(np.median([_volume(run.objectives) for run in runs])),
        "megabytes": _peak_megabytes(),
    }


def highs(instance: str, samples: int) -> Figures:
    """The time for the whole front, extrapolated from evenly spaced points of it."""
    from experiments.peers import exact_point

    knapsack, exact = _load(instance), exact_front(instance)
    assert exact is not None
    seconds = []
    for point in exact[((np.arange(samples) + 0.5) / samples * len(exact)).astype(int)]:
        found, taken = exact_point(knapsack, point[1])
        if found[0] != point[0]:
            raise ValueError(f"HiGHS found {found} where the known front has {point}")
        seconds.append(taken)
    return {"to_all": float(np.mean(seconds)) * len(exact), "samples": samples}


def process(instance: str, budget: list[str], seeds: int) -> Figures:
    """The whole command, first with an empty cache of programs and then with a full one."""
    seconds: dict[str, list[float]] = {"cold": [], "warm": []}
    for seed in range(seeds):
        command = [sys.executable, "-m", "pcp_jax", "solve", instance, "--seed", str(seed), *budget]
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"PCP_JAX_CACHE": folder}
            for kind, times in seconds.items():
                began, out = time.perf_counter(), f"{folder}/{kind}"
                subprocess.run(
                    [*command, "--out", out], check=True, capture_output=True, env=environment
                )
                times.append(time.perf_counter() - began)
                result = pcp_jax.load_result(out)
                check_answer(_load(instance), result.objectives, result.solutions)
                if result.hypervolume < PAPER_MEANS[instance]:
                    raise ValueError(f"{' '.join(budget)} did not reach the paper's mean")
    medians = {kind: float(np.median(times)) for kind, times in seconds.items()}
    return medians | {"megabytes": _peak_megabytes(resource.RUSAGE_CHILDREN)}


def batched(instance: Any, seeds: int, steps: int) -> Figures:
    """Several seeds of pcp as one program under `vmap`."""
    import jax

    knapsack, algorithm = _load(instance), pcp_jax.PCP()
    problem = knapsack.problem()

    def run(key: Any) -> Any:
        state = algorithm.init(key, problem, archive_size=2048)
        return jax.lax.scan(lambda state, _: algorithm.step(state, problem), state, length=steps)

    keys, began = jax.random.split(jax.random.key(0), seeds), time.perf_counter()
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
        "megabytes": _peak_megabytes(),
    }


if __name__ == "__main__":
    request = json.loads(sys.argv[1])
    measurements: Any = {job.__name__: job for job in (ours, pymoo, highs, process, batched)}
    print("\n" + json.dumps(measurements[request.pop("job")](**request)))
