"""A cantilever truss of four bays: mass against deflection, with a stress limit for each bar."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import pcp_jax

BAYS = 4
MODULUS, STRENGTH, DENSITY = 2e11, 2.5e8, 7850  # of steel, in Pa and kg/m³

joints = np.array([(along, up) for along in range(BAYS + 1) for up in (0, 1)], float)
one_bay = np.array([(0, 2), (1, 3), (2, 3), (0, 3), (1, 2)])
bars = np.concatenate([one_bay + 2 * number for number in range(BAYS)])
spans = joints[bars[:, 1]] - joints[bars[:, 0]]
lengths = np.linalg.norm(spans, axis=1)
# How much each bar stretches as each joint moves. The first two joints are in the wall.
signs = np.eye(len(joints))[bars[:, 1]] - np.eye(len(joints))[bars[:, 0]]
stretch = (signs[:, 2:, None] * (spans / lengths[:, None])[:, None]).reshape(len(bars), -1)
load = -1e5 * np.eye(stretch.shape[1])[-3]


def displacements(areas: Array) -> Array:
    stiffness = MODULUS * areas / lengths
    return jnp.linalg.solve(stretch.T @ (stiffness[:, None] * stretch), load)


def mass_and_deflection(areas: Array) -> list[Array]:
    return [DENSITY * areas @ lengths, -displacements(areas)[-3]]


def excess_stresses(areas: Array) -> Array:
    return jnp.abs(MODULUS * (stretch @ displacements(areas)) / lengths) - STRENGTH


with jax.enable_x64():
    space = pcp_jax.Box(1e-4, 2e-2, shape=len(bars))
    problem = pcp_jax.CustomProblem(
        space, ("min", "min"), mass_and_deflection, violation=excess_stresses
    )
    result = pcp_jax.solve(problem, evaluations=10_000)

print(f"the lightest design weighs {result.objectives[:, 0].min():.1f} kg")
