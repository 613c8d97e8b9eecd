"""Whether OR-Tools can be loaded. A proof goes on without it, only more slowly."""

import sys
import warnings
from importlib import import_module

from pcp_jax.common.errors import note

CP_SAT = "ortools.sat.python.cp_model"
GLOP = "ortools.linear_solver.pywraplp"


def is_imported(module: str) -> bool:
    return sys.modules.get(module) is not None


def loads(module: str) -> bool:
    """Import one of its modules, and tell the user what to do if that fails."""
    try:
        with warnings.catch_warnings():
            # SWIG warns as it loads, and crashes if that is made an error.
            warnings.simplefilter("ignore", DeprecationWarning)
            import_module(module)
    except ImportError:
        note(
            "OR-Tools cannot be loaded, so the proof goes on without it and may be slower. The "
            "usual cause is that highspy, which cvxpy imports, has loaded another build of HiGHS: "
            "import ortools.sat.python.cp_model first, or solve in a process of its own"
        )
        return False
    return True
