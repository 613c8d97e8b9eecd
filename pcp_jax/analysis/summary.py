"""A run in a few sentences, for the terminal and the report."""

import math
from typing import Any

STOPS = {
    "evaluations": "the evaluation budget was spent",
    "generations": "the generation budget was spent",
    "seconds": "the time budget was spent",
    "default-time": "the default time limit was reached; --seconds allows more",
    "stall": "progress ended: the front had stopped changing",
    "interrupt": "interrupted; --resume goes on from here",
    "callback": "the callback asked for it",
    "caller": "the result was asked for",
}


def certificate_sentence(run: dict[str, Any]) -> str:
    bound = run["hypervolume_bound"]
    if run["instance"]["kind"] != "knapsack":
        return "only knapsacks have one"
    if bound is None:
        return f"left out: the bound costs too much with {len(run['goals'])} objectives"
    if bound == 0:
        return "no solution can have any hypervolume, since an objective is always zero"
    # Rounded down, so that it stays true.
    share = math.floor(min(run["hypervolume"] / bound, 1) * 1e5) / 1e3
    about = "at least" if run["hypervolume_exact"] else "by an estimate,"
    return f"{about} {share:.3f}% of the best possible hypervolume"


def summary_rows(run: dict[str, Any]) -> list[tuple[str, str]]:
    settings = run["settings"]
    front = f"{run['points']:,} points"
    if run["status"] == "infeasible":
        front = "empty: no feasible solution was found"
    if run["dropped"]:
        front += f"; {run['dropped']:,} more were dropped to stay within the archive capacity"
    work = f"{run['evaluations']:,} evaluations"
    if run["screened"]:
        work += f", {run['screened']:,} neighbours screened"
    if run["invalid"]:
        work += f", {run['invalid']:,} evaluations NaN or infinite"
    corner = ", ".join(f"{value:.10g}" for value in run["reference"] or ())
    estimated = "" if run["hypervolume_exact"] else " (estimated)"
    return [
        (
            "instance",
            f"{run['instance']['name']}, by {settings['algorithm']}, seed {settings['seed']}",
        ),
        ("front", front),
        (
            "hypervolume",
            f"{run['hypervolume']:.10g}{estimated} from the reference point ({corner})",
        ),
        ("certificate", certificate_sentence(run)),
        ("work", work),
        (
            "time",
            f"{run['search_seconds']:.2f} s of search, {run['compile_seconds']:.2f} s compiling",
        ),
        ("stopped", STOPS[run["stopped_by"]]),
    ]
