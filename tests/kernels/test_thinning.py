import moocore
import numpy as np
import pytest

from pcp_jax.kernels.thinning import thin
from tests.oracles import as_set


@pytest.mark.parametrize(("k", "share"), [(2, 0.999), (3, 0.995), (4, 0.975)])
def test_thinning_keeps_the_extremes_and_nearly_all_volume(k, share):
    rng = np.random.default_rng(k)
    points = np.abs(rng.normal(size=(3000, k)))
    points = 2 + points / np.linalg.norm(points, axis=1, keepdims=True)
    kept = points[thin(points, 200, np.zeros(k))]
    assert len(as_set(kept)) == 200 and (kept.max(0) == points.max(0)).all()
    whole, thinned, sampled = (
        moocore.hypervolume(front, ref=np.zeros(k), maximise=True)
        for front in (points, kept, points[:200])
    )
    assert thinned > max(sampled, share * whole)
