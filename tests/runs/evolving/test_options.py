"""No option of ours may change the value of a user's code."""

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import pytest
import scipy.special

from pcp_jax import AskTell, Box, CustomProblem, solve
from tests.oracles import jit

UNARY = """abs arccos arcsin arcsinh arctan arctanh cbrt ceil cos cosh deg2rad exp exp2 expm1 floor
i0 log log10 log1p log2 reciprocal rint sign sin sinc sinh sqrt square tan tanh trunc"""
BINARY = "arctan2 copysign divide floor_divide fmod hypot logaddexp logaddexp2 maximum power"
SPECIAL = """digamma entr erf erfc erfinv expit gamma gammaln i0e i1 i1e log_ndtr logit ndtr ndtri
spence"""
SPECIAL_BINARY = "betaln gammainc gammaincc kl_div rel_entr xlog1py xlogy"
ALONG_AXIS = "sum mean max min std argmax sort argsort cumsum"


def element_wise(xp, special, x, y):
    values = {name: getattr(xp, name)(x) for name in UNARY.split()}
    values |= {name: getattr(xp, name)(x, y) for name in BINARY.split()}
    values |= {name: getattr(special, name)(x) for name in SPECIAL.split()}
    values |= {name: getattr(special, name)(x, y) for name in SPECIAL_BINARY.split()}
    return values | {"arccosh": xp.arccosh(1 + x)}


def along_axes(xp, special, x, y):
    values = {f"{n} {a}": getattr(xp, n)(x, axis=a) for n in ALONG_AXIS.split() for a in (0, 1)}
    values |= {"prod": xp.prod(1 + x / x.size), "cumprod": xp.cumprod(1 + x / x.size, axis=0)}
    return values | {"matmul": x.T @ y, "matvec": x @ y[0], "logsumexp": special.logsumexp(x)}


def scanned(xp, special, x, y):
    if xp is np:
        return {"scan": np.cumsum(np.arctan(x) * y, axis=0)[-1]}
    return {
        "scan": jax.lax.scan(
            lambda s, row: (s + xp.arctan(row[0]) * row[1], None), 0 * x[0], (x, y)
        )[0]
    }


# Registers hold 4 to 16 numbers, and XLA treats sums otherwise past 32 and past 4,096 terms.
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("functions", "shape"),
    [(element_wise, 3), (element_wise, 67)]
    + [
        (each, shape) for each in (along_axes, scanned) for shape in ((3, 5), (67, 35), (50_001, 3))
    ],
)
def test_values_equal_plain_jits_and_numpys(functions, shape, dtype):
    x, y = np.random.default_rng(0).uniform(0.05, 0.95, (2, *np.atleast_1d(shape))).astype(dtype)

    def traced(x, y):
        return functions(jnp, jax.scipy.special, x, y)

    with jax.enable_x64(dtype is np.float64):
        ours, plain = jit(traced)(x, y), jax.jit(traced)(x, y)
    x, y = x.astype(float), y.astype(float)
    for name, expected in functions(np, scipy.special, x, y).items():
        np.testing.assert_array_equal(ours[name], plain[name], name)
        if name.startswith("argsort"):  # Ties may fall either way.
            continue
        tolerance = 2e-4 if dtype is np.float32 else 1e-9
        np.testing.assert_allclose(ours[name], expected, tolerance, tolerance / 10, err_msg=name)


def test_the_front_of_arctan_is_the_whole_curve():
    problem = CustomProblem(Box([0], [1]), ("min", "max"), lambda x: [x[0], jnp.arctan(x[0])])
    x, y = solve(problem, evaluations=2000).objectives.T
    assert len(x) > 500
    np.testing.assert_allclose(y, np.arctan(x), atol=1e-6)


def test_a_repair_in_ask_tell_keeps_the_digits_of_a_long_sum():
    terms = np.full(2_000_000, 0.1, np.float32)

    def repair(x, terms):
        return jnp.arctan(x * 0 + terms.sum() / 200_000)

    problem = CustomProblem(Box([0], [1]), ("min", "max"), repair=repair, data=terms)
    np.testing.assert_allclose(AskTell(problem).ask(), np.pi / 4, 2e-6)
