"""What a callback sees, and a bar that shows it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Progress:
    """Given after each period, and several times a second during a proof."""

    evaluations: int
    generations: int
    seconds: float
    points: int
    share: float  # of the budget, from 0 to 1; with none, of the corners that a proof has closed
    objectives: Callable[[], np.ndarray] = field(repr=False)  # fetches the front so far


@contextmanager
def with_bar(callback: Callable | None, only_on_terminal: bool) -> Iterator[Callable | None]:
    """A callback that draws a bar, and then calls the given one."""
    from tqdm.auto import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}|{postfix}"
    hidden = None if only_on_terminal else False
    with tqdm(
        desc="starting", total=1.0, bar_format=layout, disable=hidden, leave=False, miniters=0
    ) as bar:

        def show(progress: Progress) -> Any:
            bar.set_description_str("searching", refresh=bar.desc == "starting")
            bar.set_postfix_str(
                f"{progress.points:,} points, {progress.seconds:.0f} s", refresh=False
            )
            bar.update(progress.share - bar.n)
            return callback and callback(progress)

        yield callback if bar.disable else show
