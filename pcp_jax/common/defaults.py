"""The defaults of runs and of algorithms. The command line reads them before JAX is imported."""

from typing import NamedTuple

ENGINES = ("auto", "exact")
EVOLUTIONARY = (
    *("pcp-core", "pcp", "pcp-directions", "pcp-adaptive"),
    *("nsga2", "nsga3", "spea2", "moead", "mofpa"),
)
CROSSOVERS = ("uniform", "one-point")
BIT_MUTATIONS = ("one-bit", "two-bit", "per-bit", "mixed")
REPAIRS = ("guided", "neutral")
SCALARISATIONS = ("weighted-sum", "tchebycheff")

DEFAULT_CAPACITY = 100_000
DEFAULT_MEMORY = 3.0
DEFAULT_SECONDS = 30.0
CHECKPOINT_SECONDS = 60.0
SMALL_BUDGET = 1500  # evaluations, up to which each is taken to be dear


class Breeding(NamedTuple):
    period: int = 20
    crossover: str = "uniform"
    mutation: str = "one-bit"
    repair: str = "guided"
    fill: bool = True
    crossover_rate: float = 0.8
    mutation_rate: float = 0.1


# The paper's rates on bit strings, with our choices where it is silent.
PAPER = Breeding()
CORE = Breeding(period=8)
DIRECTIONS = Breeding(period=10, crossover_rate=1.0, mutation_rate=0.5)


class Sizes(NamedTuple):
    """How many workers there are, and how large each is.

    Attributes:
        workers: The number of workers.
        population: The children of each in a generation.
        part: The points of the front that a direction worker gets.
    """

    workers: int
    population: int
    part: int = 1


def paper_alpha(objectives: int) -> float:
    return 0.25 if objectives == 2 else 0.3


def paper_sizes(objectives: int) -> Sizes:
    return Sizes(workers=objectives, population=150 if objectives == 2 else 250)


def core_sizes(objectives: int) -> Sizes:
    return Sizes(workers=objectives, population=128)


def constrained_sizes(objectives: int, binary: bool) -> Sizes:
    """For direction workers whose front lies behind constraints.

    The way there is long, and needs few workers with much variety in each, most of all among bits.
    """
    return Sizes(workers=2 * objectives, population=16 if binary else 12, part=8)


def direction_sizes(objectives: int, knapsack: bool = True) -> Sizes:
    """On a knapsack, up to five objectives, the workers make a whole lattice.

    Other problems have no guided repair to bring them near the front, and need many generations.
    """
    if not knapsack:
        return Sizes(workers=12 * objectives - 8, population=4, part=8)
    if objectives == 2:
        return Sizes(workers=16, population=32, part=64)
    return Sizes(workers={3: 136, 4: 220}.get(objectives, 210), population=16, part=32)


# The algorithms whose workers can be spread over devices, as they run on a knapsack.
SPREAD = {
    "pcp": (PAPER, paper_sizes),
    "pcp-core": (CORE, core_sizes),
    "pcp-directions": (DIRECTIONS, direction_sizes),
}
# What `auto` evolves with. Its checkpoints record this before JAX is imported.
CORE_SETTINGS = {"population": core_sizes(2).population} | CORE._asdict()
