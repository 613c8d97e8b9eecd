"""Tell compiled programs apart by the user's code in them.

That code may read anything that has changed since the last run, so it is traced every time. Ours
is known by its source, and takes far longer to trace.
"""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pcp_jax.algorithms.adaptive.algorithm import teams_of
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.settings import is_ours
from pcp_jax.common.aliases import Solutions
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.kernels.pytree import as_shapes
from pcp_jax.problems.custom import CustomProblem
from pcp_jax.problems.problem import Problem
from pcp_jax.problems.projection import has_gradient
from pcp_jax.runs.compiling.compiler import Compiler, Tracing, trace_digest
from pcp_jax.runs.compiling.memory import sizes_to_lower
from pcp_jax.runs.options import CompilerSettings


def _is_ours(space: Any) -> bool:
    return is_ours(space) and all(map(_is_ours, getattr(space, "parts", ())))


def problem_digest(problem: CustomProblem, gradients: bool) -> str | None:
    """A study finds its stored runs by this, so what is traced for a problem must not change."""
    varies = getattr(problem, "variation", None) is not None

    def slopes(problem: CustomProblem, key: Array, genomes: Array) -> list:
        """Two functions with the same values may have different derivatives."""
        if problem.space.is_continuous:
            by_objectives = jax.grad(lambda x: problem.evaluate_with(key, x).objectives.sum())
            return [by_objectives(genomes), problem.violation_gradient(genomes[0])]
        keys = jnp.stack([key] * len(genomes)) if problem.noisy else None

        def total(part: int, solutions: Solutions) -> Array:
            rows, inequalities = problem.evaluate_decoded(keys, genomes, solutions)
            return (rows.objectives, inequalities.astype(float))[part].sum()

        solutions = problem.decode(genomes)
        totals = [functools.partial(total, part) for part in range(1 + problem.is_constrained)]
        found = [
            jax.grad(each, allow_int=True)(solutions)
            for each in totals
            if each is totals[0] or has_gradient(each, solutions)
        ]
        return [leaf for leaf in jax.tree.leaves(found) if leaf.dtype != jax.dtypes.float0]

    @usual_promotion
    def every_function(problem: Any, key: Array, genomes: Array) -> list:
        return [
            problem.evaluate_with(key, genomes),
            problem.repair_genomes(genomes, None, False),
            problem.first_population(key, len(genomes)) if problem.has_own_samples else None,
            problem.vary(key, genomes, genomes[::-1], None) if varies else None,
            slopes(problem, key, genomes) if gradients else None,
        ] + ([problem.validate(genomes)] if problem.validation else [])

    key = jax.ShapeDtypeStruct((2,), jnp.uint32)
    genomes = jax.eval_shape(lambda key: problem.space.sample(key, 2), key)
    traced = jax.jit(every_function, keep_unused=True).trace(as_shapes(problem), key, genomes)
    return trace_digest(traced, traced.lower())


def compiler_for(
    algorithm: Algorithm, problem: Problem, settings: CompilerSettings, tracing: Tracing
) -> Compiler:
    if settings.shared is not None:
        own = dataclasses.replace(settings, shared=None)
        return settings.shared.compiler(lambda: compiler_for(algorithm, problem, own, tracing))
    sizes = sizes_to_lower(algorithm)
    if not (algorithm.is_built_in and is_ours(problem) and _is_ours(problem.space)):
        return Compiler(settings, lambda: None, sizes, tracing)
    if isinstance(problem, CustomProblem):
        workers = [team.algorithm for team in teams_of(algorithm, problem)] or [algorithm]
        gradients = any(each.takes_gradients for each in workers) and problem.is_differentiable()
        digest = functools.cache(functools.partial(problem_digest, problem, gradients))
        return Compiler(settings, digest, sizes, tracing)
    return Compiler(settings, sizes=sizes)
