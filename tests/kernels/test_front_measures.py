import jax
import moocore
import numpy as np
import pytest

from pcp_jax import blocks
from tests.oracles import jit


@pytest.mark.parametrize("k", [2, 3])
def test_the_hypervolume_equals_moocores_among_ties_and_masked_rows(k):
    random = np.random.default_rng(k)
    points = random.integers(-2, 9, (30, 40, k)).astype(np.float32)
    masks = random.random((30, 40)) < np.linspace(0, 1, 30)[:, None]
    found = jit(jax.vmap(lambda own, mask: blocks.hypervolume(own, np.zeros(k), mask)))(
        points, masks
    )
    for volume, own, mask in zip(found, points, masks, strict=True):
        assert volume == moocore.hypervolume(np.r_[own[mask], [[0] * k]], ref=0, maximise=True)
