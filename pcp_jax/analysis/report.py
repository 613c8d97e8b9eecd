"""One HTML file that explores a result offline, drawn by Plotly."""

import base64
import html
import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from pcp_jax.analysis.choice import measures, pick
from pcp_jax.analysis.data import FrontData, rows_of, variable_names
from pcp_jax.analysis.subset import even_subset
from pcp_jax.analysis.summary import proof_sentence, summary_rows
from pcp_jax.analysis.usage import real_limits, rule_usage
from pcp_jax.common.files import replacing
from pcp_jax.knapsack.model import Knapsack

MOST_POINTS = {2: 20_000, 3: 10_000}
MOST_PLANS, MOST_LINES = 10_000, 600
MOST_SOLUTION_BITS = 64_000_000
MOST_RULE_ENTRIES = 30_000_000
SCRIPTS = ("plans.js", "front.js", "page.js")


def _shown_rows(result: FrontData, best: int) -> np.ndarray:
    (count, k), rows, knapsack = result.objectives.shape, rows_of(result), result.knapsack
    most = min(
        MOST_POINTS.get(k, MOST_PLANS),
        MOST_SOLUTION_BITS // rows.shape[1] // (1 if knapsack else 80),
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


def _knapsack_data(knapsack: Knapsack, solutions: np.ndarray, shown: np.ndarray) -> dict[str, Any]:
    def column(name: str, values: np.ndarray, decimals: int, **more: Any) -> dict[str, Any]:
        # Values travel as text and are summed as BigInt, so that totals stay exact.
        return {"name": name, "values": values.astype(str).tolist(), "decimals": decimals, **more}

    rules = []
    for text, uses in rule_usage(knapsack, solutions[shown]):
        texts, places = np.unique(uses, return_inverse=True)
        rules.append({"text": text, "uses": texts.tolist(), "places": places.tolist()})
    named = {*knapsack.objective_names, *knapsack.limit_names}
    objectives = zip(
        knapsack.objective_names, knapsack.profits, knapsack.profit_decimals, strict=True
    )
    return {
        "solutions": base64.b64encode(
            np.packbits(solutions[shown], 1, "little").tobytes()
        ).decode(),
        "uses": solutions.sum(0).tolist(),
        "totals": [column(*each) for each in objectives],
        "limits": [
            column(
                knapsack.limit_names[i],
                knapsack.weights[i],
                knapsack.weight_decimals[i],
                most=str(knapsack.capacities[i]),
            )
            for i in real_limits(knapsack)
        ],
        "others": [
            column(name, *rest) for name, rest in measures(knapsack).items() if name not in named
        ],
        "rules": rules,
    }


def _page_data(result: FrontData) -> dict[str, Any]:
    run, best = result.run, pick(result)
    shown = _shown_rows(result, best)
    goals = zip(run["objective_names"], run["goals"], strict=True)
    # By way of their shortest texts, so that float32's 0.1 is 0.1 on the page too.
    data = {
        "count": len(result.objectives),
        "rows": shown.tolist(),
        "best": int(np.searchsorted(shown, best)),
        "points": result.objectives[shown].T.astype(str).astype(float).tolist(),
        "objectives": [{"name": name, "goal": goal} for name, goal in goals],
        "items": variable_names(result),
        "proof": proof_sentence(run),
        "complete": result.complete,
        "mostLines": MOST_LINES,
        "summary": summary_rows(run),
        "history": run["history"],
        "bound": run["hypervolume_bound"],
        "outline": run.get("bound_outline"),
    }
    if result.knapsack is None:
        return data | {"variables": (rows_of(result)[shown] * 1).astype(str).tolist()}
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
