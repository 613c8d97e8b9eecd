import jax
import jax.numpy as jnp
import numpy as np
import pytest

from pcp_jax.kernels import reductions, rng
from pcp_jax.kernels.arrays import over_rows
from pcp_jax.kernels.reductions import TrueRows


@pytest.mark.parametrize("kernels", ["cpu", "default"])
def test_every_true_entry_is_found_by_either_kernel(kernels, monkeypatch):
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda **choices: choices[kernels]())
    find = jax.jit(lambda mask: TrueRows(mask).find(jnp.arange(333)))
    for density in (0.01, 0.5, 1):
        mask = np.random.default_rng(0).random(333) < density
        np.testing.assert_array_equal(find(mask)[: mask.sum()], np.flatnonzero(mask))


def test_streams_of_noise_are_uniform_and_unrelated():
    keys = [rng.fold(np.uint32([0, seed]), number) for seed in (0, 1) for number in range(4)]
    draws = np.array([rng.uniform(key, (50_000,)) for key in keys])
    assert draws.min() > 0 and draws.max() < 1
    assert np.abs(np.histogram(draws, 10)[0] / 40_000 - 1).max() < 0.02
    assert np.abs(np.corrcoef([*draws[:, 1:], draws[0, :-1]]) - np.eye(9)).max() < 0.02


@pytest.mark.parametrize("rows", [1, 3])
def test_over_rows_is_vmap(rows):
    values = np.arange(rows * 4).reshape(rows, 4)
    mapped = over_rows(lambda row, shift: {"sum": row.sum() + shift}, values, np.arange(rows))
    np.testing.assert_array_equal(mapped["sum"], values.sum(1) + np.arange(rows))
    assert mapped["sum"].shape == (rows,)


@pytest.mark.parametrize("length", [1, reductions.MOST_WRITTEN_OUT, 5, 40])
def test_reductions_of_every_length_are_numpys(length):
    values = np.random.default_rng(length).integers(-2, 3, (7, length), np.int32)
    names = {"sum": "reduce_sum", "max": "reduce_max", "min": "reduce_min"}
    names |= {"any": "any_true", "all": "all_true"}
    for plain, ours in names.items():
        given = values if ours.startswith("reduce") else values > -2
        found = jax.jit(getattr(reductions, ours), static_argnums=1)(given, -1)
        np.testing.assert_array_equal(found, getattr(np, plain)(given, -1))
