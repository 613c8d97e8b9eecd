"""The hypervolume of a maximised front: exact where that is quick, else estimated."""

import moocore
import numpy as np

# By number of objectives, the most points that moocore measures exactly in about a second.
EXACT_POINTS = {2: np.inf, 3: np.inf, 4: 70_000, 5: 5_000, 6: 1_000, 7: 250, 8: 100}
ESTIMATE_WORK = 100_000_000


def is_exact(points: np.ndarray) -> bool:
    return len(points) <= EXACT_POINTS.get(points.shape[1], 12)


def volume(points: np.ndarray, reference: np.ndarray, rough: bool = False) -> float:
    """With `rough`, more than three objectives always get a cheap estimate."""
    beyond = np.asarray(points, float) - reference
    beyond = beyond[(beyond > 0).all(1)]
    if len(beyond) == 0:
        return 0.0
    # Scaled to the unit cube, where the estimate's directions are spread evenly.
    extent = beyond.max(0)
    if points.shape[1] <= 3 or (is_exact(points) and not rough):
        return float(moocore.hypervolume(beyond, ref=np.zeros(len(extent)), maximise=True))
    samples = np.clip(ESTIMATE_WORK // (100 if rough else 1) // len(beyond), 64, 2**18)
    share = moocore.hv_approx(
        beyond / extent, ref=np.zeros(len(extent)), maximise=True, nsamples=int(samples)
    )
    return float(share * extent.prod())


def reference_below(points: np.ndarray) -> np.ndarray:
    """A tenth of the front's span beyond its worst values."""
    span = np.ptp(points.astype(float), axis=0)
    return points.min(0) - np.where(span > 0, 0.1 * span, 1)
