"""A few hundred evaluations: the default beside Optuna's samplers."""

import time
from typing import Any

import jax
import numpy as np

import pcp_jax
from experiments.benchmark.suite.problems import SUITE

SEEDS = 5
PROBLEMS = {
    "zdt1": pcp_jax.make_problem("zdt1", variables=10),
    "dtlz2": pcp_jax.make_problem("dtlz2", variables=8),
    **{name: SUITE[name] for name in ("kursawe", "wfg2", "welded_beam", "osy", "truss2d")},
    **{name: SUITE[name] for name in ("redundancy-14", "allocation-15", "machines-12")},
}
WITH_SIX_VARIABLES = {
    f"{name}-6": pcp_jax.make_problem(name, variables=6) for name in ("zdt1", "zdt3", "dtlz2")
}


def our_small_fronts(name: str, evaluations: int) -> dict[str, Any]:
    """Each seed's front, and the mean seconds of a run. The first run compiles."""
    problem = (PROBLEMS | WITH_SIX_VARIABLES)[name]
    began = time.perf_counter()
    runs = [pcp_jax.solve(problem, seed=seed, evaluations=evaluations) for seed in range(SEEDS)]
    seconds = (time.perf_counter() - began) / SEEDS
    return {"fronts": [run.objectives.tolist() for run in runs], "seconds": seconds}


def _suggested(trial: Any, space: Any, name: str = "x") -> Any:
    if hasattr(space, "parts"):
        parts = zip(space.names, space.parts, strict=True)
        return {key: _suggested(trial, part, key) for key, part in parts}
    names = [f"{name}{place}" for place in range(space.length)]
    if isinstance(space, pcp_jax.Choice | pcp_jax.Bits):
        options = range(space.count) if isinstance(space, pcp_jax.Choice) else (False, True)
        return np.array([trial.suggest_categorical(each, options) for each in names])
    suggest = trial.suggest_float if space.is_continuous else trial.suggest_int
    lower, upper = (np.ravel(bound).tolist() for bound in space.genome_bounds)
    return np.array([suggest(*each) for each in zip(names, lower, upper, strict=True)])


def optuna_fronts(name: str, evaluations: int, sampler: str) -> dict[str, Any]:
    """As `our_small_fronts`, by "tpe", which is multivariate, or "gp". Both get the constraints."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem: Any = (PROBLEMS | WITH_SIX_VARIABLES)[name]
    objectives = jax.jit(problem.objectives)
    violation = jax.jit(problem.violation or (lambda _: 0.0))

    def function(trial: Any) -> list[float]:
        x = _suggested(trial, problem.space)
        trial.set_user_attr("violation", np.ravel(violation(x)).tolist())
        return np.asarray(objectives(x), float).tolist()

    def violation_of(trial: Any) -> list[float]:
        return trial.user_attrs["violation"]

    constraints = violation_of if problem.violation else None
    fronts = []
    began = time.perf_counter()
    for seed in range(SEEDS):
        method: Any
        if sampler == "tpe":
            method = optuna.samplers.TPESampler(
                seed=seed, multivariate=True, constraints_func=constraints
            )
        else:
            method = optuna.samplers.GPSampler(
                seed=seed, deterministic_objective=True, constraints_func=constraints
            )
        study = optuna.create_study(sampler=method, directions=["minimize"] * len(problem.goals))
        study.optimize(function, evaluations)
        done = [trial for trial in study.trials if trial.values]
        fronts.append([trial.values for trial in done if max(violation_of(trial)) <= 0])
    return {"fronts": fronts, "seconds": (time.perf_counter() - began) / SEEDS}
