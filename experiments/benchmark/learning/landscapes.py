"""COCO's bbob-biobj (Brockhoff, Auger, Hansen and Tušar, 2022), scored by its own observer."""

import contextlib
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import pcp_jax

# The differences from the best known hypervolume that COCO counts as targets.
TARGETS = np.concatenate([10 ** np.linspace(0, -5, 51), [0], -(10 ** np.linspace(-5, -4, 6))])


def _reached(folder: Path, budget: int) -> list[float]:
    shares = []
    for path in sorted(folder.rglob("*_hyp.dat")):
        rows = np.loadtxt(path, comments="%", ndmin=2, usecols=(0, 1))
        shares.append(float(np.mean(rows[rows[:, 0] <= budget, 1].min() <= TARGETS)))
    return shares


def landscapes(budgets: list[int], functions: str = "1-55", **settings: Any) -> dict[str, Any]:
    """The share of targets reached by the default through ask/tell, with ten variables."""
    import cocoex

    problem = pcp_jax.CustomProblem(pcp_jax.Box(-5, 5, shape=10), ("min", "min"))
    algorithm = pcp_jax.PCPAdaptive(**settings) if settings else None
    options = f"dimensions: 10 function_indices: {functions}"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        cocoex.log_level("error")
        observer = cocoex.Observer("bbob-biobj", "log_nondominated: none")
        for function in cocoex.Suite("bbob-biobj", "instances: 1", options):
            function.observe_with(observer)
            search = pcp_jax.AskTell(problem, algorithm, evaluations=max(budgets))
            while function.evaluations < max(budgets):
                search.tell([function(x) for x in search.ask()])
            function.free()
        shares = {str(budget): _reached(Path(folder), budget) for budget in budgets}
    return {budget: np.mean(each) for budget, each in shares.items()} | {"each": shares}
