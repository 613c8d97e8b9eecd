"""Read solutions and values that come with names: data frames, Series, dicts and lists of dicts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pcp_jax.analysis.data import column_names
from pcp_jax.common.errors import InputError


def is_table(given: object) -> bool:
    """A data frame of pandas, Polars or Arrow, or a Series of pandas."""
    is_series = hasattr(given, "index") and hasattr(given, "to_dict")
    return is_series or hasattr(given, "columns")


def by_name(given: Any) -> dict[Any, Any] | None:
    """Its columns, or its entries if it is one row. None if it has no names."""
    if isinstance(given, Mapping):
        return dict(given)
    if isinstance(given, tuple) and hasattr(given, "_asdict"):
        return given._asdict()
    if (
        isinstance(given, list | tuple)
        and given
        and all(isinstance(x, Mapping) or is_table(x) for x in given)
    ):
        rows = [by_name(row) for row in given]
        if not all(row and rows[0] and set(row) == set(rows[0]) for row in rows):
            return None
        return {name: [row[name] for row in rows] for name in rows[0]}  # type: ignore[index, union-attr]
    if not is_table(given):
        return None
    is_frame = hasattr(given, "columns")
    names = list(getattr(given, "column_names", given.columns) if is_frame else given.index)
    if not any(isinstance(name, str) for name in names):
        return None
    if len(set(names)) < len(names):
        raise InputError(f"a name is used twice among {', '.join(map(str, names))}")
    return {name: np.asarray(given[name]) if is_frame else given[name] for name in names}


def _numbers(column: object, labels: list | None, name: str) -> np.ndarray:
    values = np.atleast_1d(np.asarray(column, object))
    if labels is not None:
        plain = [getattr(value, "__name__", value) for value in values.tolist()]
        known = [value if value in labels else str(value) for value in plain]
        if all(value in labels for value in known):
            return np.array([labels.index(value) for value in known], float)
    try:
        return values.astype(float)
    except (TypeError, ValueError):
        wanted = "numbers" if labels is None else f"one of {', '.join(map(repr, labels))}"
        raise InputError(f"the column {name} must hold {wanted}") from None


def solution_rows(given: object, form: Mapping[str, Any], items: Sequence[str] | None) -> Any:
    """Flat rows, if the solutions have the columns that `to_frame` gives. Else they stay as given.

    `form` names a space's variables, and `items` are a knapsack's.
    """
    if (columns := by_name(given)) is None:
        return given
    wanted = [(item, item) for item in items] if items is not None else column_names(form)
    missing = [title for title, _ in wanted if title not in columns]
    if not missing and all(np.ndim(columns[title]) <= 1 for title, _ in wanted):
        labels = form.get("labels", {})
        numbers = [_numbers(columns[title], labels.get(name), title) for title, name in wanted]
        if len(set(map(len, numbers))) > 1:
            raise InputError("the solutions' columns differ in length")
        return np.column_stack(numbers)
    is_unnamed = items is None and [name for name, *_ in form["variables"]] == ["x"]
    if is_table(given) and is_unnamed and len(missing) == len(wanted):
        return np.asarray(given)  # The space has no names that these could be taken for.
    if is_table(given) or items is not None:
        raise InputError(f"the solutions have no column {missing[0]!r}, as `to_frame()` names them")
    return columns if isinstance(given, list) else given


def in_order(given: object, names: Sequence[str], are_chosen: bool) -> Any:
    """Named objectives as a list in the order of the goals. Any others stay as given.

    `are_chosen` says that the user gave the problem these names.
    """
    if (columns := by_name(given)) is None:
        return given
    if all(name in columns for name in names) and (is_table(given) or len(columns) == len(names)):
        return [columns[name] for name in names]
    if not isinstance(given, Mapping) and not (are_chosen or set(names) & set(columns)):
        return list(columns.values())
    raise InputError(
        f"the objectives are named {', '.join(names)}, not {', '.join(map(str, columns))}: "
        "give the problem `names=`, or tell the values as a list"
    )
