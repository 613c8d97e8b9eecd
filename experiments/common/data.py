"""Instances by name, their known fronts, and an independent check of any answer."""

import resource
import sys
from pathlib import Path
from typing import Any

import moocore
import numpy as np
from scipy.sparse import csr_array

import pcp_jax
from experiments.common.models import make_model

INSTANCES = Path(__file__).parents[2] / "instances"
VALUE_AND_COST = {"maximize": "value", "minimize": "cost", "needs": "after"}
TABLES: dict[str, dict[str, Any]] = {
    "mostly-zero.csv": {"maximize": ["trout", "eel"], "limits": {"cost": "5%"}},
    "power-sites.csv": {"maximize": "power", "minimize": "fumes"},
    "treatments.csv": {"maximize": "years", "minimize": "cost", "limits": {"drugs": "30%"}},
    "sites.csv": {"maximize": ["value", "impact"]},
    "squad.csv": {"maximize": "skill", "minimize": "fee"},
    "four-slots.csv": {"maximize": ["guard", "balance"], "minimize": "mass"},
    "depots.csv": {"minimize": ["money", "fumes"], "needs": "after"},
    "reserve.csv": {"minimize": ["price", "one"]},
    "features-40.csv": VALUE_AND_COST,
    "features-200.csv": VALUE_AND_COST,
}


def _sites(count: int) -> pcp_jax.Knapsack:
    values = np.random.default_rng(0).integers(10, 101, (3, 5 * count))
    table = dict(
        zip(("value", "impact", "cost"), values, strict=True), site=np.arange(5 * count) // 5
    )
    rules = [f"cost <= {45 * count}", "count = 1 per site"]
    return pcp_jax.knapsack_from_columns(table, maximize=["value", "impact"], rules=rules)


def load(instance: str | list) -> pcp_jax.Knapsack:
    """A bundled, published or model's name, the sizes of a knapsack, or ["sites", count]."""
    if not isinstance(instance, str):
        return (
            _sites(instance[1]) if instance[0] == "sites" else pcp_jax.generate_knapsack(*instance)
        )
    if instance.count(":") == 2:
        return make_model(instance)
    if not (path := INSTANCES / instance).exists():
        return pcp_jax.read_knapsack(instance)
    lines = (
        path.with_suffix(".rules").read_text().split("\n")
        if path.with_suffix(".rules").exists()
        else []
    )
    rules = [rule for line in lines if (rule := line.partition("#")[0].strip())]
    return pcp_jax.read_knapsack(path, rules=rules, **TABLES.get(instance, {}))


def peak_megabytes(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def check_answer(knapsack: pcp_jax.Knapsack, objectives: np.ndarray, solutions: np.ndarray) -> None:
    starts, items, values, capacities = knapsack.rows
    rows = csr_array((values, items, starts), (len(capacities), solutions.shape[1]))
    for part in np.array_split(solutions, 1 + solutions.size // 10**7):
        if (capacities < (rows @ part.T).T).any():
            raise ValueError("a solution breaks a limit or a rule")
    totals = np.einsum("mn,kn->mk", solutions, knapsack.profits)
    decimals = knapsack.profit_decimals
    if not np.array_equal(
        totals / 10.0 ** np.array(decimals) if any(decimals) else totals, objectives
    ):
        raise ValueError("the objectives do not match the solutions")
    if not moocore.is_nondominated(objectives * knapsack.signs, maximise=True).all():
        raise ValueError("the front holds a dominated or repeated point")
