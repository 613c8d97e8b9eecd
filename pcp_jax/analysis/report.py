"""One HTML file that explores a result offline, drawn by Plotly."""

import base64
import html
import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from pcp_jax.analysis.choice import item_groups, item_measures, item_texts, pick
from pcp_jax.analysis.data import FrontData, rows_of, variable_names, variable_texts
from pcp_jax.analysis.subset import even_subset, widest_pair
from pcp_jax.analysis.summary import proof_sentence, summary_rows
from pcp_jax.analysis.usage import real_limits, rule_usage
from pcp_jax.common.aliases import JsonDict
from pcp_jax.common.files import replacing
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.units import shown_decimals

MOST_POINTS = {2: 20_000, 3: 10_000}
MOST_PLANS = 10_000
MOST_LINES = 600
MOST_VARIABLES = 500  # of a problem that is no knapsack
MOST_SOLUTION_BITS = 64_000_000
MOST_RULE_ENTRIES = 30_000_000
SCRIPTS = ("plans.js", "front.js", "page.js")


def _shown_rows(result: FrontData, best: int) -> np.ndarray:
    count, k = result.objectives.shape
    rows = rows_of(result)
    knapsack = result.knapsack
    most = min(
        MOST_POINTS.get(k, MOST_PLANS),
        MOST_SOLUTION_BITS
        // (rows.shape[1] if knapsack else min(rows.shape[1], MOST_VARIABLES))
        // (80 if knapsack is None else 1 if knapsack.quantity is None else 24),
    )
    if knapsack and knapsack.rules:
        most = min(
            most,
            MOST_RULE_ENTRIES
            // (len(knapsack.rules.rows.items) + 100 * len(knapsack.rules.stated)),
        )
    most = max(most, 2 * k + 2)
    return (
        np.arange(count)
        if count <= most
        else np.union1d(even_subset(result.objectives, most - 1), [best])
    )


def _knapsack_data(knapsack: Knapsack, solutions: np.ndarray, shown: np.ndarray) -> JsonDict:
    def column(name: Any, values: Any, decimals: Any, **more: Any) -> JsonDict:
        # Numbers travel as text and are read as BigInt, so that they stay exact.
        form = {"decimals": decimals, "shown": shown_decimals(values, decimals)}
        return {"name": name, **form, **{key: x.astype(str).tolist() for key, x in more.items()}}

    plans = solutions[shown]
    rules = []
    for text, uses in rule_usage(knapsack, plans):
        texts, places = np.unique(uses, return_inverse=True)
        rules.append({"text": text, "uses": texts.tolist(), "places": places.tolist()})
    objectives = knapsack.objective_names, knapsack.profits, knapsack.profit_decimals
    limits = list(
        zip(knapsack.limit_names, knapsack.weights, knapsack.weight_decimals, strict=True)
    )
    return {
        "solutions": base64.b64encode(np.packbits(plans != 0, 1, "little").tobytes()).decode(),
        "units": None if knapsack.quantity is None else [x[x != 0].tolist() for x in plans],
        "uses": np.count_nonzero(solutions, axis=0).tolist(),
        "totals": [
            column(*each, totals=totals)
            for *each, totals in zip(*objectives, knapsack.totals(plans).T, strict=True)
        ],
        "limits": [
            column(
                *limits[i],
                totals=np.einsum("mn,n->m", plans, limits[i][1]),
                most=knapsack.capacities[i],
            )
            for i in real_limits(knapsack)
        ],
        "numbers": [
            column(name, values, decimals, items=values)
            for name, (values, decimals) in item_measures(knapsack).items()
        ],
        "texts": item_texts(knapsack),
        "groups": list(item_groups(knapsack).items()),
        "rules": rules,
        "command": knapsack.source and knapsack.source.command,
    }


def _open_gaps(result: FrontData) -> list[list[int]] | None:
    """For two objectives, the runs of gaps that are not proven empty; None if nothing is known."""
    if result.knapsack is None or result.objectives.shape[1] != 2:
        return None
    return [] if result.complete else result.run.get("open_gaps", [[0, len(result.objectives)]])


def _page_data(result: FrontData) -> JsonDict:
    run = result.run
    best = pick(result)
    shown = _shown_rows(result, best)
    goals = zip(run["objective_names"], run["goals"], strict=True)
    # By way of their shortest texts, so that float32's 0.1 is 0.1 on the page too.
    data: JsonDict = {
        "count": len(result.objectives),
        "rows": shown.tolist(),
        "best": int(np.searchsorted(shown, best)),
        "points": result.objectives[shown].T.astype(str).astype(float).tolist(),
        "objectives": [{"name": name, "goal": goal} for name, goal in goals],
        "items": variable_names(result),
        "proof": proof_sentence(run),
        "complete": result.complete,
        "within": run["stopped_by"] == "within",
        "openGaps": _open_gaps(result),
        "axes": widest_pair(result.objectives) if len(run["goals"]) > 1 else [0, 0],
        "mostLines": MOST_LINES,
        "summary": summary_rows(run),
        "history": run["history"],
        "bound": run["hypervolume_bound"],
        "outline": run.get("bound_outline"),
    }
    if result.knapsack is None:
        if (count := len(data["items"])) > MOST_VARIABLES:
            data["summary"] = [
                *data["summary"],
                (
                    "variables",
                    f"The first {MOST_VARIABLES} of {count:,} are shown; result.npz has all",
                ),
            ]
        data["items"] = data["items"][:MOST_VARIABLES]
        return data | {"variables": variable_texts(result, shown, MOST_VARIABLES)}
    return data | _knapsack_data(result.knapsack, result.solutions, shown)


def report_html(result: FrontData) -> str:
    from plotly.offline import get_plotlyjs  # Slow to import.

    assets = files(__package__) / "page"
    return Template((assets / "report.html").read_text("utf-8")).substitute(
        title=html.escape(result.run["instance"]["name"]),
        # No name can close the script element that holds the data.
        data=json.dumps(_page_data(result)).replace("<", "\\u003c"),
        style=(assets / "report.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
        script="\n".join((assets / name).read_text("utf-8") for name in SCRIPTS),
    )


def write_report(result: FrontData, path: Path) -> Path:
    page = report_html(result)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))
    return path
