"""Names for values whose form only the user's problem, or a stored file, decides."""

from typing import Any, TypeAlias

# An array, or a pytree or dict of arrays, in the form that the problem's space gives.
Solutions: TypeAlias = Any
# A JSON object, such as a file's header or a run's settings.
JsonDict: TypeAlias = dict[str, Any]
