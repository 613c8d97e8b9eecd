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

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        pytree(cls)
        _describe_inherited(cls)

    @property
    def is_built_in(self) -> bool:
        """Whether it runs none of a user's code. Only then is it trusted to stay in the space."""
        values = (x if isinstance(x, tuple) else (x,) for x in vars(self).values())
        parts = [each for value in values for each in value if isinstance(each, Settings)]
        return is_ours(self) and all(part.is_built_in for part in parts)

    @property
    def as_given(self) -> "Settings":
        """What the user named, where `with_defaults` has put that inside something else."""
        return self

    def _filled(self, **defaults: object) -> Self:
        """The same settings, with these values in the place of None."""
        unset = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        return dataclasses.replace(self, **unset) if unset else self  # type: ignore[type-var]


def overrides(value: object, *methods: str) -> bool:
    """Whether a user's subclass has written any of these methods anew."""
    theirs = (each for each in type(value).__mro__ if not each.__module__.startswith("pcp_jax."))
    return any(name in vars(each) for each in theirs for name in methods)
