"""The hypervolume of a maximised front: exact where that is quick, else estimated."""

import warnings

import moocore
import numpy as np

from pcp_jax.common.errors import InputNote

# By number of objectives, the most points that moocore measures exactly in about a second.
EXACT_POINTS = {2: np.inf, 3: np.inf, 4: 70_000, 5: 5_000, 6: 1_000, 7: 250, 8: 100}
ESTIMATE_WORK = 100_000_000
MOST_FOR_MOOCORE = 31  # objectives


def is_exact(points: np.ndarray) -> bool:
    if points.shape[1] > MOST_FOR_MOOCORE:
        return False
    return len(points) <= EXACT_POINTS.get(points.shape[1], 12)


def _by_boxes(shares: np.ndarray, samples: int) -> tuple[float, float, float]:
    """Karp and Luby's estimate for a union of boxes, its standard error, and their mean overlap."""
    rng = np.random.default_rng(0)
    sizes = shares.prod(1)
    draws = shares[rng.choice(len(shares), samples, p=sizes / sizes.sum())]
    draws *= rng.random(draws.shape)
    counts = []
    for part in np.array_split(draws, 1 + samples * len(shares) // 200_000):
        inside = np.ones((len(part), len(shares)), bool)
        for own, column in zip(part.T, np.ascontiguousarray(shares.T), strict=True):
            inside &= own[:, None] <= column
        counts.append(inside.sum(1))
    values = sizes.sum() / np.concatenate(counts)
    return values.mean(), values.std() / np.sqrt(samples), sizes.sum() / values.mean()


def measure(points: np.ndarray, reference: np.ndarray, rough: bool = False) -> tuple[float, float]:
    """The volume, and three standard errors of it as a share: zero where it is exact.

    With `rough`, more than three objectives always get a cheap estimate.
    """
    beyond = np.asarray(points, float) - reference
    beyond = beyond[(beyond > 0).all(1)]
    if len(beyond) == 0:
        return 0.0, 0.0
    origin = np.zeros(beyond.shape[1])
    if len(origin) == 1:
        return float(beyond.max()), 0.0
    if len(origin) <= 3 or (is_exact(points) and not rough):
        return float(moocore.hypervolume(beyond, ref=origin, maximise=True)), 0.0
    # Scaled to the unit cube, where the estimate's directions are spread evenly.
    extent = beyond.max(0)
    shares = beyond / extent
    samples = int(np.clip(ESTIMATE_WORK // (100 if rough else 1) // len(beyond), 64, 2**18))
    if len(origin) >= 7 and shares.prod(1).sum() > 0:
        # Among many axes, rays miss thin boxes. Boxes that overlap little are sampled directly.
        share, error, overlap = _by_boxes(shares, max(64, samples // (16 if rough else 4)))
        if overlap < samples / 100 or len(origin) > MOST_FOR_MOOCORE:
            return float(share * extent.prod()), max(float(3 * error / share), 1e-12)

    def by_rays(columns: np.ndarray, count: int) -> float:
        return moocore.hv_approx(shares[:, columns], ref=origin, maximise=True, nsamples=count)

    share = by_rays(np.arange(len(origin)), samples)
    error = np.inf
    if not rough:
        # The same rays meet the front elsewhere once its axes are shuffled.
        orders = np.random.default_rng(0).permuted(np.tile(np.arange(len(origin)), (6, 1)), axis=1)
        others = np.array([by_rays(order, samples // 4) for order in orders])
        error = 3 * np.sqrt(np.square(others - share).mean())
    return float(share * extent.prod()), max(float(error / max(share, 1e-300)), 1e-12)


def volume(points: np.ndarray, reference: np.ndarray, rough: bool = False) -> float:
    return measure(points, reference, rough)[0]


def error_text(error: float) -> str:
    """Rounded up, to two digits."""
    step = 10.0 ** (np.floor(np.log10(100 * error)) - 1)
    percent = np.ceil(100 * error / step) * step
    return f"±{np.format_float_positional(percent, 2, fractional=False, trim='-')}%"


def check_side(points: np.ndarray, reference: np.ndarray) -> None:
    """Warn where the reference point leaves the front no volume."""
    if not (points > reference).all(1).any() and (points < reference).any():
        warnings.warn(
            "the hypervolume is 0, because the reference point lies on the wrong side of every "
            "point: it must be worse than them in all objectives. `indicators` maximises plain "
            "arrays, so give it `goals=` or the result itself",
            InputNote,
            stacklevel=3,
        )


def reference_below(points: np.ndarray) -> np.ndarray:
    """A tenth of the front's span beyond its worst values."""
    span = np.ptp(points.astype(float), axis=0)
    return points.min(0) - np.where(span > 0, 0.1 * span, 1)
