"""Choose between 32-bit and 64-bit numbers for a user's problem, and say where 32 are too few."""

from collections.abc import Sequence

import jax
import numpy as np

from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import note
from pcp_jax.problems.custom import CustomProblem
from pcp_jax.problems.precision import why_32_bits_fail
from pcp_jax.runs.task import Task

REMEDY = "use `with jax.enable_x64(True):`"
FEWEST_STEPS = 256  # of float32, that an objective's values should span


def _runs_in_64_bits(problem: CustomProblem) -> bool:
    with jax.enable_x64(True):
        try:
            jax.eval_shape(lambda: problem.blank(1))
        except Exception:  # The user's code may raise anything, such as for a loop's dtypes.
            return False
    return True


def choose_width(task: Task, stored: JsonDict) -> dict[str, bool]:
    """Set `task.wide`, and return the setting to store. A stored run keeps its width."""
    problem = task.problem
    if not isinstance(problem, CustomProblem) or jax.enable_x64.value:
        return {}
    with task.tracing():
        reason = None if stored.get("wide") else why_32_bits_fail(problem)
        task.wide = bool(
            stored.get("wide") or (reason and not stored and _runs_in_64_bits(problem))
        )
    if reason and task.wide:
        note(f"{reason}, so this run uses 64-bit numbers; in your own code, {REMEDY}")
    elif reason and stored:
        note(f"{reason}, and the stored run has 32-bit numbers: begin a new run to get 64")
    elif reason:
        note(f"{reason}, and your functions fail with 64-bit numbers: mend that, and {REMEDY}")
    return {"wide": True} if task.wide else {}


def coarse_objective(low: np.ndarray, high: np.ndarray) -> int | None:
    """The first objective whose range float32 divides into few steps, if there is one."""
    with np.errstate(all="ignore"):
        steps = (high - low) / np.spacing(np.maximum(abs(low), abs(high)).astype(np.float32))
    coarse = (steps > 0) & (steps < FEWEST_STEPS)
    return int(coarse.argmax()) if coarse.any() else None


def note_coarse(name: str) -> None:
    note(
        f"the values of {name} are so large beside their differences that float32 merges points "
        f"of the front: subtract a constant from it, or {REMEDY}"
    )


def note_coarse_front(points: np.ndarray, names: Sequence[str]) -> None:
    if points.dtype != np.float32 or len(points) < 2:
        return
    coarse = coarse_objective(points.min(0), points.max(0))
    # If every objective has so small a range, the front is one point and its rounding errors.
    apart = np.ptp(points, axis=0) > FEWEST_STEPS * np.spacing(np.abs(points).max(0))
    if coarse is not None and apart.any():
        note_coarse(names[coarse])
