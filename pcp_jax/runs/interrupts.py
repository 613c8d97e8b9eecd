"""Turn Ctrl-C and SIGTERM into a request to stop after the current period."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def on_interrupt(request_stop: Callable[[], None], wanted: bool = True) -> Iterator[None]:
    """A second signal acts as it would have without this."""
    if not wanted or threading.current_thread() is not threading.main_thread():
        yield
        return
    # None stands for a handler that was set outside Python and cannot be set again.
    before = {number: signal.getsignal(number) or signal.SIG_DFL for number in SIGNALS}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def handle(*_: object) -> None:
        restore()
        request_stop()

    for number in SIGNALS:
        signal.signal(number, handle)
    try:
        yield
    finally:
        restore()
