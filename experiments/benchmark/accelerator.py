"""Static counts from XLA's GPU compiler, for an H100 that is not there."""

import re
import time
from collections import Counter
from typing import Any

import jax
from jax.experimental import topologies

import pcp_jax
from experiments.common.data import load

H100 = """
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 232448
  shared_memory_per_core: 233472 core_count: 132 fpus_per_core: 128
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 3352320000000 l2_cache_size: 52428800 clock_rate_ghz: 1.98
  device_memory_size: 84929347584 registers_per_core_limit: 65536 registers_per_block_limit: 65536
  cuda_compute_capability { major: 9 }
}
platform_name: "CUDA" dnn_version_info { major: 9 minor: 7 } runtime_version { major: 12 minor: 9 }
device_description_str: "NVIDIA H100 80GB HBM3"
"""
KERNEL = re.compile(r" (fusion|sort|custom-call|copy)\(")


def counts(text: str) -> Counter:
    """From a compiled step. A loop of known length counts its launches once for each trip.

    Those of a loop that waits for the host count once. All within the period's own loop, whose
    body has the most launches, is a generation, and all the rest is the migration.
    """
    parts = re.findall(r"^(ENTRY )?%?([\w.-]+) \(.*\{\n((?:.*\n)*?)\}", text, re.MULTILINE)
    bodies = {name: body for _, name, body in parts}
    lengths = [0]
    periods = []

    def visit(name: str) -> Counter:
        total: Counter = Counter()
        for line in bodies[name].splitlines():
            line = line.partition("metadata=")[0] + line.partition("backend_config=")[2]
            if kernel := KERNEL.search(line):
                total.update(launches=1, fusions=kernel[1] == "fusion")
            elif loop := re.search(r" while\(.*body=%?([\w.-]+)", line):
                inner = visit(loop[1])
                trips = re.search(r'known_trip_count":\{"n":"(\d+)', line)
                if trips:
                    lengths.append(int(trips[1]))
                    inner["launches"] *= lengths[-1]
                else:
                    periods.append(inner.copy())
                total.update(inner, waiting=trips is None)
            elif re.search(r" (conditional|call)\(", line):
                total["waiting"] += " conditional(" in line
                for called in set(re.findall(r"%([\w.-]+)", line)) & set(bodies):
                    total.update(visit(called))
        return total

    total = visit(next(name for entry, name, _ in parts if entry))
    generation = max(periods, key=lambda body: body["launches"])
    total.update(generation=generation["launches"], generation_waiting=generation["waiting"])
    total.update(migration=total["launches"] - generation["launches"], longest=max(lengths))
    return total


def compiled_counts(
    name: str, instance: Any, is_kind: bool = False, **settings: Any
) -> dict[str, Any]:
    """For a step as `solve` compiles it, with the period's length as an argument.

    `name` is an algorithm, for a knapsack, or a kind of worker, for a standard problem.
    """
    # Otherwise the plugin looks for CUDA's libraries, and gives up without them.
    jax.config.update("jax_platforms", "cpu")
    topology = topologies.get_topology_desc("h100", "cuda", target_config=H100, topology="1x1x1")
    absent = jax.sharding.SingleDeviceSharding(topology.devices[0])
    if is_kind:
        problem: Any = pcp_jax.make_problem(instance)
        algorithm: Any = pcp_jax.PCPAdaptive(kinds=[name], **settings)
    else:
        problem = load(instance).problem()
        algorithm = pcp_jax.make_algorithm(name, **settings)
    shapes = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=absent),
        jax.eval_shape(lambda p: (algorithm.init(jax.random.key(0), p), p, 1), problem),
    )

    @jax.jit
    def step(state: pcp_jax.State, problem: pcp_jax.Problem, length: jax.Array) -> tuple:
        worked = algorithm.work(state, problem, generations=length)
        return algorithm.merge(*worked, problem, thin=False)

    began = time.perf_counter()
    program = step.trace(*shapes).lower(lowering_platforms=("cuda",)).compile()
    seconds = time.perf_counter() - began
    memory = program.memory_analysis()
    sizes = (getattr(memory, f"{kind}_size_in_bytes") for kind in ("argument", "output", "temp"))
    found = counts(program.as_text() or "")
    filled = algorithm.teams(problem)[0].algorithm if is_kind else algorithm.with_defaults(problem)
    children = filled.worker_count * filled.population / found["generation"]
    return dict(found, seconds=seconds, megabytes=sum(sizes) / 2**20, children=children)
