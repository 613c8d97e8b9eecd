"""An equality: return against risk, for weights that add up to one."""

import numpy as np

import pcp_jax

rng = np.random.default_rng(0)
returns = rng.uniform(0.02, 0.12, 20)
exposures = rng.normal(0, 0.1, (20, 3))
covariance = exposures @ exposures.T + np.diag(4 * returns**2)

problem = pcp_jax.CustomProblem(
    pcp_jax.Box(0, 1, shape=20),
    ("max", "min"),
    lambda weights: [weights @ returns, weights @ covariance @ weights],
    equality=lambda weights: weights.sum() - 1,
)
result = pcp_jax.solve(problem, evaluations=25_000)

few = result.subset(5)
for (gain, variance), weights in zip(few.objectives, few.solutions, strict=True):
    print(f"return {gain:.1%}, deviation {variance**0.5:.1%}, weights add to {weights.sum():.5f}")
