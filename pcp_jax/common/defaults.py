"""Names and defaults that the command line and `auto` need before NumPy or JAX is imported."""

from typing import Any

ENGINES = ("auto", "exact")
EVOLUTIONARY = ("pcp-core", "pcp", "pcp-directions", "nsga2", "nsga3", "spea2", "moead", "mofpa")
CROSSOVERS = ("uniform", "one-point")
BIT_MUTATIONS = ("one-bit", "two-bit", "per-bit", "mixed")
REPAIRS = ("guided", "neutral")
SCALARISATIONS = ("weighted-sum", "tchebycheff")

DEFAULT_CAPACITY = 100_000
DEFAULT_MEMORY = 3.0
DEFAULT_SECONDS = 30.0
CHECKPOINT_SECONDS = 60.0

# The paper's rates on bit strings, with our choices where it is silent.
SETTINGS: dict[str, Any] = {
    "period": 20,
    "crossover": CROSSOVERS[0],
    "mutation": BIT_MUTATIONS[0],
    "repair": REPAIRS[0],
    "fill": True,
    "crossover_rate": 0.8,
    "mutation_rate": 0.1,
}
CORE_SETTINGS = {"population": 128} | SETTINGS | {"period": 8}
DIRECTION_SETTINGS: dict[str, Any] = {"period": 10, "crossover_rate": 1.0, "mutation_rate": 0.5}


def direction_sizes(objectives: int, knapsack: bool = True) -> dict[str, int]:
    """Of `pcp-directions`. On a knapsack, up to five objectives, they make a whole lattice.

    Other problems have no guided repair to bring them near the front, and need many generations.
    """
    if not knapsack:
        return {"workers": 12 * objectives - 8, "population": 4, "part": 8}
    if objectives == 2:
        return {"workers": 16, "population": 32, "part": 64}
    return {"workers": {3: 136, 4: 220}.get(objectives, 210), "population": 16, "part": 32}
