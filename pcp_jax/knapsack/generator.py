"""Random instances by Zitzler and Thiele's recipe."""

import numpy as np

from pcp_jax.common.errors import check_count
from pcp_jax.knapsack.checks import check_sizes
from pcp_jax.knapsack.model import Knapsack


def generate_knapsack(
    items: int, objectives: int, constraints: int | None = None, *, seed: int = 0
) -> Knapsack:
    """Profits and weights from 10 to 100, and capacities of half the total weight.

    Args:
        items: The number of items.
        objectives: The number of objectives.
        constraints: The number of capacities. By default there is one for each objective.
        seed: The same seed gives the same knapsack.

    Returns:
        The knapsack.
    """
    constraints = objectives if constraints is None else constraints
    check_sizes(items, objectives, constraints)
    check_count("seed", seed, 0)
    values = np.random.default_rng(seed).integers(10, 101, (objectives + constraints, items))
    weights = values[objectives:]
    name = f"generated-{items}x{objectives}x{constraints}-seed{seed}"
    return Knapsack(values[:objectives], weights, weights.sum(1) // 2, name=name)
