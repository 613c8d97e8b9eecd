"""Multiobjective optimisation in JAX: PCPMOEA, and a fast solver for knapsacks.

The public names stand in `__init__.pyi`. Each is imported when it is first used, so importing the
package imports no JAX.
"""

import re as _re
from importlib import import_module as _import_module
from pathlib import Path as _Path

from pcp_jax.common import collector as _collector

_stub = _Path(__file__).with_suffix(".pyi").read_text("utf-8")
_HOMES = {name: home for home, name in _re.findall(r"^from (\S+) import (\w+)", _stub, _re.M)}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with _collector.paused():
        home = _import_module(_HOMES[name])
        return vars(home)[name] if name in vars(home) else _import_module(f"{home.__name__}.{name}")


def __dir__() -> list[str]:
    return __all__
