"""Multiobjective optimisation in JAX: PCPMOEA, and a fast solver for knapsacks.

Names are imported when first used, so importing the package imports no JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pcp_jax.common import collector as _collector

_MODULES = {"blocks": "blocks", "indicators": "analysis.quality.indicators"}
_HOMES = {
    "solve": "runs.solve",
    "AskTell": "runs.evolving.ask_tell",
    "make_algorithm": "runs.evolving.algorithms",
    "Result": "analysis.result",
    "load_result": "analysis.result",
    "InputError": "common.errors",
    "compiler_options": "runs.evolving.compiler",
    "CustomProblem": "problems.custom",
    "Bits": "problems.spaces.bits",
    "Box": "problems.spaces.box",
    "Choice": "problems.spaces.choice",
    "Integers": "problems.spaces.integers",
    "Permutation": "problems.spaces.permutation",
    "Knapsack": "knapsack.model",
    "read_knapsack": "formats.reader",
    "knapsack_from_columns": "tables.columns",
    "generate_knapsack": "knapsack.generator",
    "Algorithm": "algorithms.algorithm",
    "PCP": "algorithms.pcp.algorithm",
    "PCPCore": "algorithms.pcp_core.algorithm",
    "PCPDirections": "algorithms.pcp.directions",
    "NSGA2": "algorithms.rivals.nsga2",
    "NSGA3": "algorithms.rivals.nsga3",
    "SPEA2": "algorithms.rivals.spea2",
    "MOEAD": "algorithms.rivals.moead",
    "MOFPA": "algorithms.rivals.mofpa",
}
__all__ = [
    "MOEAD",
    "MOFPA",
    "NSGA2",
    "NSGA3",
    "PCP",
    "SPEA2",
    "Algorithm",
    "AskTell",
    "Bits",
    "Box",
    "Choice",
    "CustomProblem",
    "InputError",
    "Integers",
    "Knapsack",
    "PCPCore",
    "PCPDirections",
    "Permutation",
    "Result",
    "blocks",
    "compiler_options",
    "generate_knapsack",
    "indicators",
    "knapsack_from_columns",
    "load_result",
    "make_algorithm",
    "read_knapsack",
    "solve",
]

if TYPE_CHECKING:
    from pcp_jax import blocks
    from pcp_jax.algorithms.algorithm import Algorithm
    from pcp_jax.algorithms.pcp.algorithm import PCP
    from pcp_jax.algorithms.pcp.directions import PCPDirections
    from pcp_jax.algorithms.pcp_core.algorithm import PCPCore
    from pcp_jax.algorithms.rivals.moead import MOEAD
    from pcp_jax.algorithms.rivals.mofpa import MOFPA
    from pcp_jax.algorithms.rivals.nsga2 import NSGA2
    from pcp_jax.algorithms.rivals.nsga3 import NSGA3
    from pcp_jax.algorithms.rivals.spea2 import SPEA2
    from pcp_jax.analysis.quality import indicators
    from pcp_jax.analysis.result import Result, load_result
    from pcp_jax.common.errors import InputError
    from pcp_jax.formats.reader import read_knapsack
    from pcp_jax.knapsack.generator import generate_knapsack
    from pcp_jax.knapsack.model import Knapsack
    from pcp_jax.problems.custom import CustomProblem
    from pcp_jax.problems.spaces.bits import Bits
    from pcp_jax.problems.spaces.box import Box
    from pcp_jax.problems.spaces.choice import Choice
    from pcp_jax.problems.spaces.integers import Integers
    from pcp_jax.problems.spaces.permutation import Permutation
    from pcp_jax.runs.evolving.algorithms import make_algorithm
    from pcp_jax.runs.evolving.ask_tell import AskTell
    from pcp_jax.runs.evolving.compiler import compiler_options
    from pcp_jax.runs.solve import solve
    from pcp_jax.tables.columns import knapsack_from_columns


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{_MODULES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with _collector.paused():
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
