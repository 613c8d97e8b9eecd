"""The record of a run."""

from typing import Any, Literal, NotRequired, TypedDict

from pcp_jax.common.aliases import JsonDict


class Counts(TypedDict):
    values: int  # calls of the objectives
    gradients: int  # reverse passes, each of which counts as two evaluations
    retests: int  # those of the values that scored a noisy problem's solutions again


class Share(TypedDict):
    periods: int
    evaluations: int


class History(TypedDict):
    seconds: list[float]
    evaluations: list[int]
    points: list[int]
    hypervolume: list[float]


class RunRecord(TypedDict):
    """The type of `Result.run`, a plain dict. It is what run.json holds.

    Keys that are not required are missing where they do not apply, and in older results.
    """

    format_version: int
    status: Literal["ok", "interrupted", "infeasible"]
    stopped_by: str
    instance: JsonDict  # its kind, name and checksum
    settings: JsonDict  # the algorithm's and the run's
    objective_names: list[str]
    goals: list[str]
    device: str
    versions: dict[str, str]

    evaluations: int
    counts: NotRequired[Counts]
    workers: NotRequired[dict[str, Share]]  # what each kind of worker got
    sat_out: NotRequired[dict[str, str]]  # the default's other kinds, each with its reason
    generations: int
    screened: int
    invalid: int
    compile_seconds: float
    search_seconds: float
    history: History

    points: int
    dropped: int
    subset_of: NotRequired[int]
    hypervolume: float
    hypervolume_exact: bool
    hypervolume_error: NotRequired[float]
    reference: list[float] | None
    standard_errors: NotRequired[list[list[float]]]
    draws: NotRequired[int]  # behind each of a noisy problem's means

    failed_shares: NotRequired[list[float]]  # of each solution's draws
    validated: NotRequired[bool]  # whether the objectives are those of the problem's `validation`
    moving_ends: NotRequired[list[str]]  # objectives whose best was still improving quickly
    complete: NotRequired[bool]
    within: NotRequired[float | None]  # no plan beats the front by more, as a share of its ranges
    epsilon_bound: NotRequired[list[float] | None]
    hypervolume_bound: float | None
    bound_outline: NotRequired[list[list[float]]]
    open_gaps: NotRequired[list[list[int]]]  # runs of gaps; gap i comes before row i
    whole_front_points: NotRequired[int]
    nothing_fits: NotRequired[bool]

    variables: NotRequired[list[list[Any]]]  # each array's name and shape, and in a dict its dtype
    labels: NotRequired[dict[str, list[Any]]]
    least_violating: NotRequired[JsonDict]
