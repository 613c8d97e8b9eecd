"""An algorithm's settings as plain values, and back again."""

import dataclasses
import json
from typing import Any

import numpy as np

from pcp_jax.algorithms.adaptive.kinds import KINDS
from pcp_jax.algorithms.base.algorithm import Algorithm
from pcp_jax.algorithms.base.settings import Settings
from pcp_jax.algorithms.variations.variation import Variation
from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.errors import InputError
from pcp_jax.runs.search.defaults import ALGORITHMS

VARIATIONS = {name: type(kind) for name, kind in KINDS.items() if isinstance(kind, Variation)}
NOT_STORED = "(not stored)"  # in the place of a setting such as an optax optimiser


def _fields(settings: Any) -> dict[str, dataclasses.Field]:
    return {field.name: field for field in dataclasses.fields(settings)}


def _plain(value: object) -> Any:
    if isinstance(value, tuple) and any(isinstance(each, Settings) for each in value):
        return list(map(_plain, value))
    if isinstance(value, Settings):
        value = value.as_given
        own = {name: _plain(getattr(value, name)) for name in _fields(value)}
        return {"name": getattr(value, "name", type(value).__name__)} | own
    try:
        return json.loads(json.dumps(value, default=_as_numbers))
    except (TypeError, ValueError):
        return NOT_STORED


def _as_numbers(value: object) -> Any:
    if (array := np.asarray(value)).dtype == object:
        raise TypeError
    return array.tolist()


def settings_of(algorithm: Algorithm) -> JsonDict:
    own = {name: _plain(getattr(algorithm, name)) for name in _fields(algorithm)}
    return {"algorithm": algorithm.name} | own


def _default(field: dataclasses.Field) -> Any:
    made = field.default_factory
    return field.default if made is dataclasses.MISSING else made()


def _former(field: dataclasses.Field) -> Any:
    """What a run had that was stored before the setting existed."""
    return field.metadata.get("formerly", _default(field))


def completed(stored: JsonDict, settings: Settings) -> JsonDict:
    """Stored settings, with those added that their class has gained since."""
    whole = dict(stored)
    settings = settings.as_given
    for name, field in _fields(settings).items():
        value = getattr(settings, name)
        if name not in stored:
            former = _former(field)
            # A default of None stands for what the problem makes of it.
            by_problem = former is None and not isinstance(value, Settings)
            whole[name] = _plain(value if by_problem and name != "directions" else former)
        elif isinstance(value, Settings) and isinstance(stored[name], dict):
            whole[name] = completed(stored[name], value)
    return whole


def _built(kind: Any, stored: JsonDict) -> Any:
    values = {}
    for name, field in _fields(kind).items():
        value = stored.get(name, _former(field))
        if value == NOT_STORED:
            raise InputError(f"the run's {name} could not be stored: pass the algorithm again")
        if name == "variation" and value is not None:
            value = _built(_ours(VARIATIONS, value["name"]), value)
        if name == "kinds":
            value = [
                x if isinstance(x, str) else _built(_ours(VARIATIONS, x["name"]), x) for x in value
            ]
        values[name] = value
    return kind(**values)


def _ours(kinds: dict[str, Any], name: str) -> Any:
    if name not in kinds:
        raise InputError(f"the run was made by {name}, which is not one of ours: pass it again")
    return kinds[name]


def from_settings(stored: JsonDict) -> Algorithm:
    """The inverse of `settings_of`, for our own algorithms."""
    return _built(_ours(ALGORITHMS, stored["algorithm"]), stored)


def as_stored(
    algorithm: Algorithm | str | None, stored: JsonDict, is_knapsack: bool = False
) -> Algorithm | str | None:
    """For a run that is resumed, a default means the one that it began with."""
    if isinstance(algorithm, str) and stored.get("algorithm") == algorithm and not is_knapsack:
        return from_settings(stored)
    if not (isinstance(algorithm, Algorithm) and stored.get("algorithm") == algorithm.name):
        return algorithm
    began_with = {}
    for name, field in _fields(algorithm).items():
        value = getattr(algorithm, name)
        if name not in stored:
            if "formerly" in field.metadata and _plain(value) == _plain(_default(field)):
                began_with[name] = _former(field)
        elif value is None and not is_knapsack and name not in ("variation", "directions"):
            began_with[name] = None if stored[name] == NOT_STORED else stored[name]
    names = {str(kind) for kind in getattr(algorithm, "kinds", None) or ()}
    if "survivors" not in stored and names and names == set(stored.get("kinds", ())):
        began_with["kinds"] = stored["kinds"]  # Before that setting, the kinds were put in order.
    if any(not isinstance(kind, str) for kind in began_with.get("kinds") or ()):
        began_with["kinds"] = from_settings(stored).kinds  # type: ignore[attr-defined]
    return dataclasses.replace(algorithm, **began_with)
