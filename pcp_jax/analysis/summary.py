"""A run in a few sentences, for the terminal and the report."""

import math
import shlex
from collections.abc import Mapping
from decimal import ROUND_CEILING, Decimal
from typing import Any

from pcp_jax.common.defaults import ENGINES
from pcp_jax.common.volume import error_text

OWN_REFERENCE = (
    "that reference point comes from this run, so the figure compares with no other; "
    "indicators.hypervolumes scores runs on a common one"
)
STOPS = {
    "complete": "the proof was finished",
    "within": "the tolerance was proven",
    "exhausted": "every solution of the space has been tried",
    "memory": "the proof needs more memory; --memory allows more",
    "device-memory": "a larger front would not fit in memory; lower --archive-capacity",
    "capacity": "the front outgrew the archive; raise --archive-capacity to go on",
    "evaluations": "the evaluation budget was spent",
    "generations": "the generation budget was spent",
    "seconds": "the time budget was spent",
    "default-time": "the default time limit was reached; --seconds allows more",
    "stall": "progress ended: the front had stopped changing",
    "interrupt": "interrupted; --resume goes on from here",
    "callback": "the callback asked for it",
    "caller": "the result was asked for",
}


def has_own_reference(run: Mapping[str, Any]) -> bool:
    """Whether the hypervolume's reference point came from the run's own first front."""
    return run["instance"]["kind"] != "knapsack" and not run["settings"].get("reference")


def _rounded_up(amount: float) -> Decimal:
    """Decimals past the fourth digit would tell a person nothing."""
    exact = Decimal(repr(amount))
    return exact.quantize(Decimal(1).scaleb(min(exact.adjusted() - 3, 0)), ROUND_CEILING)


def proof_sentence(run: Mapping[str, Any]) -> str:
    """What is proven, in the user's own units."""
    count = run["points"]
    amounts = run.get("epsilon_bound")
    if run.get("nothing_fits") and count:
        return "No item fits within the limits and rules, so the only plan is the empty one"
    lone = len(run["goals"]) == 1
    if run.get("complete") and lone:
        return "This is the best plan"
    if run.get("complete"):
        return (
            f"These are all {count:,} best trade-offs"
            if count > 1
            else "This one plan is the best in every objective"
        )
    if "subset_of" in run:
        return f"These are {count:,} well-spread points of a front of {run['subset_of']:,}"
    if amounts is None:
        return "These are the best trade-offs found; there may be better ones"
    *others, last = (
        f"{_rounded_up(amount).normalize():,f} in {name}"
        for amount, name in zip(amounts, run["objective_names"], strict=True)
    )
    if lone:
        return f"No plan beats this by more than {last}"
    sentence = f"No plan beats these by more than {', '.join(others)} and {last}"
    if (share := run.get("within")) and share < 1:
        return f"{sentence}, which is at most {_percent(share)} of each range"
    return sentence


def _percent(share: float) -> str:
    """Rounded up, to two digits."""
    exact = 100 * Decimal(repr(share))
    return (
        f"{exact.quantize(Decimal(1).scaleb(exact.adjusted() - 1), ROUND_CEILING).normalize():f}%"
    )


def _tolerance_rows(run: Mapping[str, Any]) -> list[tuple[str, str]]:
    """For a proof that did not end."""
    is_proof = run["settings"]["algorithm"] in ENGINES
    if (
        not is_proof
        or run.get("complete")
        or run["settings"].get("within")
        or len(run["goals"]) < 2
    ):
        return []
    share = "0.1%" if len(run["goals"]) == 2 else "1%"
    return [("or", f"--within {share} ends as soon as that much is proven, and keeps few plans")]


def volume_text(run: Mapping[str, Any]) -> str:
    if run["hypervolume_exact"]:
        return f"{run['hypervolume']:.10g}"
    error = run.get("hypervolume_error")
    return (
        f"{run['hypervolume']:.6g} (estimated, {error_text(error) if error else 'error not known'})"
    )


def _front_text(run: Mapping[str, Any]) -> str:
    if run["points"] == 0 and run["instance"]["kind"] == "knapsack":
        return "empty: a solution that keeps every rule was not found in time; one may still exist"
    if run["status"] == "infeasible":
        return "empty: no feasible solution was found"
    text = f"{run['points']:,} point{'s' * (run['points'] != 1)}"
    if run["dropped"]:
        text += f"; {run['dropped']:,} more were dropped to stay within the archive capacity"
        needed = run.get("whole_front_points")
        text += ": raise --archive-capacity" + (
            f" to {needed} for the whole front" if needed else ""
        )
    return text


def certificate_sentence(run: Mapping[str, Any]) -> str:
    bound = run["hypervolume_bound"]
    if run["instance"]["kind"] != "knapsack":
        return "only knapsacks have one"
    if run.get("complete"):
        return "100% of the best possible hypervolume"
    if bound is None:
        return f"left out: the bound costs too much with {len(run['goals'])} objectives"
    if bound == 0:
        return "no solution can have any hypervolume, since an objective is always zero"
    # Rounded down, so that it stays true.
    share = math.floor(min(run["hypervolume"] / bound, 1) * 1e5) / 1e3
    about = "at least" if run["hypervolume_exact"] else "by an estimate,"
    return f"{about} {share:.3f}% of the best possible hypervolume"


def _proof_rows(run: Mapping[str, Any]) -> list[tuple[str, str]]:
    label = "proven" if run.get("complete") or run["stopped_by"] == "within" else "bound"
    return [(label, proof_sentence(run))] if run.get("epsilon_bound") else []


def summary_rows(run: Mapping[str, Any]) -> list[tuple[str, str]]:
    settings = run["settings"]
    work = f"{run['evaluations']:,} evaluations"
    if run["screened"]:
        work += f", {run['screened']:,} candidates screened"
    if run["invalid"]:
        work += f", {run['invalid']:,} evaluations NaN or infinite"
    if gradients := run.get("counts", {}).get("gradients"):
        work += f", of which {gradients:,} gradients count as two each"
    corner = ", ".join(f"{value:.10g}" for value in run["reference"] or ())
    volume = f"{volume_text(run)} from the reference point ({corner})"
    volume += f"; {OWN_REFERENCE}" if has_own_reference(run) else ""
    # A table's reference point is so far off that any front has nearly all of the volume.
    volumes = [("hypervolume", volume), ("certificate", certificate_sentence(run))]
    return [
        (
            "instance",
            f"{run['instance']['name']}, by {settings['algorithm']}, seed {settings['seed']}",
        ),
        ("front", _front_text(run)),
        *_proof_rows(run),
        *([] if run["instance"].get("table") else volumes),
        ("work", work),
        (
            "time",
            f"{run['search_seconds']:.2f} s of search, {run['compile_seconds']:.2f} s compiling",
        ),
        ("stopped", STOPS[run["stopped_by"]]),
    ]


def _readable(value: Any) -> str:
    digits = max(2, 4 - math.floor(math.log10(abs(value) or 1)))
    return f"{round(Decimal(str(value)), digits).normalize():,f}"


def command_summary(run: Mapping[str, Any], points: Any, folder: str) -> list[tuple[str, str]]:
    """What `solve` prints. For a table: what was found, whether it is proven, and what is next."""
    if not run["instance"].get("table"):
        return [*summary_rows(run), ("written to", folder), *_tolerance_rows(run)]
    count = run["points"]
    place = shlex.quote(folder)
    spans = ", ".join(
        f"{name} {' to '.join(dict.fromkeys(map(_readable, (own.min(), own.max()))))}"
        for name, own in zip(run["objective_names"], points.T, strict=True)
        if count
    )
    found = _front_text(run).replace(" point", " plan", 1)
    rows = [
        ("found", f"{found}, in {run['search_seconds']:.2f} s"),
        *([("with", spans)] if count else []),
    ]
    rows += _proof_rows(run)
    if not run.get("complete"):
        rows.append(("stopped", STOPS[run["stopped_by"]]))
    rows.append(("written to", folder))
    if count:
        rows += [("next", f"pcp-jax pick {place}"), ("", f"pcp-jax report {place}")]
    if not run.get("complete") and run["stopped_by"] != "within":
        again = f"to search on, repeat this with --resume --out {place} and a larger budget"
        rows.append(("" if count else "next", again))
    return rows + _tolerance_rows(run)
