"""Find out, before a run, whether 32-bit numbers would give a problem wrong answers."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pcp_jax.common.aliases import Solutions
from pcp_jax.kernels.promotion import usual_promotion
from pcp_jax.problems.custom import CustomProblem, with_jax_data
from pcp_jax.problems.projection import differentiated

SAMPLES = 256
LARGEST_INT32 = 2**31 - 1
# Operations whose result is no larger than their largest argument.
SIZE_KEEPING = frozenset(
    [
        "abs",
        "broadcast_in_dim",
        "clamp",
        "concatenate",
        "convert_element_type",
        "copy",
        "cummax",
        "cummin",
        "div",
        "dynamic_slice",
        "dynamic_update_slice",
        "gather",
        "max",
        "min",
        "neg",
        "optimization_barrier",
        "pad",
        "reduce_max",
        "reduce_min",
        "rem",
        "reshape",
        "rev",
        "scatter",
        "select_n",
        "sign",
        "slice",
        "sort",
        "split",
        "squeeze",
        "stack",
        "transpose",
        "unstack",
    ]
)


def _result_bound(equation: Any, bounds: list[float]) -> float:
    name = equation.primitive.name
    sizes = [variable.aval.size for variable in (*equation.invars, *equation.outvars)]
    if name in SIZE_KEEPING:
        return max(bounds)
    if name in ("add", "sub"):
        return sum(bounds)
    if name == "mul":
        return math.prod(bounds)
    if name in ("square", "integer_pow"):
        return math.prod(bounds * equation.params.get("y", 2))
    if name in ("reduce_sum", "cumsum", "dot_general"):
        return math.prod(bounds) * sizes[0]
    if name in ("iota", "argmin", "argmax"):
        return max(sizes)
    return math.inf


def _largest_integer(closed: Any, given: list[float]) -> tuple[float, list[float]]:
    """Bounds on the magnitudes of a jaxpr's signed integers, and of its results."""
    jaxpr = closed.jaxpr
    constants = map(_magnitude, closed.consts)
    known = dict(zip((*jaxpr.constvars, *jaxpr.invars), (*constants, *given), strict=True))

    def bound_of(variable: object) -> float:
        return _magnitude(variable.val) if hasattr(variable, "val") else known[variable]

    largest = 0.0
    for equation in jaxpr.eqns:
        bounds = list(map(bound_of, equation.invars))
        if equation.primitive.name == "jit":
            inner, results = _largest_integer(equation.params["jaxpr"], bounds)
            largest = max(largest, inner)
        else:
            results = [_result_bound(equation, bounds)] * len(equation.outvars)
        for variable, bound in zip(equation.outvars, results, strict=True):
            known[variable] = 1 if variable.aval.dtype == bool else bound
            if jnp.issubdtype(variable.aval.dtype, jnp.signedinteger):
                largest = max(largest, bound)
    return largest, list(map(bound_of, jaxpr.outvars))


def _magnitude(values: object) -> float:
    try:
        return float(np.abs(np.asarray(values, float)).max(initial=0))
    except (TypeError, ValueError):  # A key, or something that JAX holds in a type of its own.
        return math.inf


def _values(problem: CustomProblem, solutions: Solutions) -> list[Array]:
    problem = with_jax_data(problem)
    return [problem.values_of(role, solutions) for role in problem.deterministic_roles]


def _may_overflow(problem: CustomProblem) -> bool:
    """By bounds on every operation. That compiles nothing, and clears most problems."""
    key = jax.ShapeDtypeStruct((2,), jnp.uint32)
    solutions = jax.eval_shape(lambda key: problem.decode(problem.space.sample(key, 1)), key)
    leaves = jax.tree.leaves(solutions)
    if all(jnp.issubdtype(leaf.dtype, jnp.floating) for leaf in leaves):
        return False
    traced = jax.make_jaxpr(lambda solutions: _values(problem, solutions))(solutions)
    by_kind = {"b": 1, "i": problem.space.largest_value}
    bounds = [by_kind.get(leaf.dtype.kind, math.inf) for leaf in leaves]
    return _largest_integer(traced, bounds)[0] > LARGEST_INT32


def _overflow(problem: CustomProblem) -> str | None:
    """Try the functions on the same solutions with both widths."""
    space = problem.space

    def sample() -> tuple[Array, Array]:
        genomes = space.sample(jnp.zeros(2, jnp.uint32), SAMPLES)
        extremes = space.encode(np.full((2, space.length), [[-3e38], [3e38]], np.float32))
        return genomes, extremes

    def values(solutions: Solutions) -> list[Array]:
        return _values(problem, problem.decode(problem.encode(solutions)))

    solutions = space.unflatten(space.decode_on_host(np.concatenate(jax.jit(sample)())))
    narrow = jax.device_get(jax.jit(values)(solutions))
    with jax.enable_x64(True):
        try:
            wide = jax.device_get(jax.jit(values)(solutions))
        except Exception:  # The functions are written for 32 bits alone.
            return None
    for role, low, high in zip(problem.deterministic_roles, narrow, wide, strict=True):
        # Rounding moves a value by a small share of its usual size, and overflow by far more.
        usual = np.median(np.abs(high), axis=0)
        with np.errstate(invalid="ignore"):
            apart = np.abs(low.astype(float) - high) > 1e-2 * np.abs(high) + 1e-3 * usual + 1e-6
        if apart.any():
            return f"whole numbers overflow 32 bits in `{role}`"
    return None


def _unreachable_tolerance(problem: CustomProblem) -> str | None:
    """Whether a step to the next float32 changes an equality by more than its tolerance."""

    def change(genome: Array) -> Array:
        values = problem.space.reals(genome).values
        residuals = with_jax_data(problem).residuals(genome)
        spacings = jnp.nextafter(jnp.abs(values), jnp.inf) - jnp.abs(values)
        if (jacobian := differentiated(residuals, values)) is None:
            return jnp.zeros(())
        return jnp.abs(jacobian(values) * spacings).max()

    def changes() -> Array:
        genomes = problem.space.sample(jnp.zeros(2, jnp.uint32), 16)
        has_reals = problem.space.reals(genomes[0]) is not None
        return jax.vmap(change)(genomes) if has_reals else jnp.zeros(1)

    usual = float(np.median(np.nan_to_num(jax.jit(usual_promotion(changes))())))
    if usual <= problem.tolerance:
        return None
    return f"float32 can meet the equalities only to about {usual:.1g}, not {problem.tolerance:g}"


def why_32_bits_fail(problem: CustomProblem) -> str | None:
    """The reason in words, or None if none is found."""
    if reason := problem.space.coarseness():
        return reason
    if usual_promotion(_may_overflow)(problem) and (reason := usual_promotion(_overflow)(problem)):
        return reason
    return _unreachable_tolerance(problem) if problem.equality else None
