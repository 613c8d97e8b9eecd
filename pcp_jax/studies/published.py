"""What others have published of the benchmark knapsacks."""

import os
from pathlib import Path

import numpy as np

# The mean hypervolume of PCPMOEA in Table 1 of Kantour, Bouroubi and Chaabane.
PAPER_MEANS = {
    "knapsack.250.2": 9.86569e7,
    "knapsack.500.2": 4.074421e8,
    "knapsack.750.2": 8.920554e8,
    "knapsack.250.3": 9.31196e11,
    "knapsack.500.3": 7.664987e12,
    "knapsack.750.3": 2.7035227e13,
}


def data_file(name: str) -> Path | None:
    """A file of that name under PCP_JAX_DATA."""
    folder = os.environ.get("PCP_JAX_DATA")
    return (
        next((path for path in Path(folder).rglob("*") if path.name == name), None)
        if folder
        else None
    )


def exact_front(name: str) -> np.ndarray | None:
    """From NAME.front, or from the end of a mobkp file."""
    if path := data_file(f"{name}.front"):
        return np.loadtxt(path, ndmin=2).astype(np.int64)
    if name.endswith(".in") and (path := data_file(name)):
        items = int(path.read_text().split(maxsplit=1)[0])
        return np.loadtxt(path, np.int64, skiprows=items + 3, ndmin=2)
    return None


def exact_points_found(front: np.ndarray, exact: np.ndarray) -> int:
    return len(set(map(tuple, front.tolist())) & set(map(tuple, exact.tolist())))
