"""Multiobjective optimisation in JAX: PCPMOEA, and a fast solver for knapsacks.

The public names stand in `__init__.pyi`. Each is imported when it is first used, so importing the
package imports no JAX.
"""

import lazy_loader as _lazy_loader

from pcp_jax.common import collector as _collector

_imported, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    with _collector.paused():
        return _imported(name)
