"""Classes whose annotated attributes are settings."""

import dataclasses
import inspect
import re
from typing import Any, Self, dataclass_transform

from pcp_jax.kernels.pytree import pytree, static

ARGS_SECTION = re.compile(r"^Args:\n((?:    .*\n?)+)", re.MULTILINE)
ARGS_ENTRY = re.compile(r"^    (\w+): .*(?:\n        .*)*", re.MULTILINE)


def _described(cls: type) -> dict[str, str]:
    """The entries under "Args:" in a class's own docstring."""
    section = ARGS_SECTION.search(inspect.cleandoc(vars(cls).get("__doc__") or ""))
    return {entry[1]: entry[0] for entry in ARGS_ENTRY.finditer(section[1] if section else "")}


def _describe_inherited(cls: Any) -> None:
    """Complete a docstring's "Args:", so that `help` explains every setting on one page."""
    entries: dict[str, str] = {}
    for ancestor in reversed(cls.__mro__):
        entries |= _described(ancestor)
    names = [field.name for field in dataclasses.fields(cls) if field.name in entries]
    section = "Args:\n" + "".join(f"{entries[name]}\n" for name in names)
    own = inspect.cleandoc(cls.__doc__ or "")
    completed, found = ARGS_SECTION.subn(lambda _: section, own, count=1)
    if names:
        cls.__doc__ = completed if found else f"{own}\n\n{section}"


def is_ours(value: object) -> bool:
    return type(value).__module__.startswith("pcp_jax.")


@dataclass_transform(frozen_default=True, field_specifiers=(static, dataclasses.field))
class Settings:
    """Every subclass is a frozen dataclass and a pytree."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        pytree(cls)
        _describe_inherited(cls)

    @property
    def is_built_in(self) -> bool:
        """Whether it runs none of a user's code. Only then is it trusted to stay in the space."""
        parts = [value for value in vars(self).values() if isinstance(value, Settings)]
        return is_ours(self) and all(part.is_built_in for part in parts)

    def _filled(self, **defaults: Any) -> Self:
        """The same settings, with these values in the place of None."""
        unset = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        return dataclasses.replace(self, **unset) if unset else self  # type: ignore[type-var]
