"""One HTML file that explores a result offline, drawn by Plotly."""

import base64
import html
import json
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from pcp_jax.analysis.choice import pick
from pcp_jax.analysis.result import Result, knapsack_of
from pcp_jax.analysis.subset import even_subset
from pcp_jax.analysis.summary import summary_rows

MOST_POINTS = {2: 5_000, 3: 10_000}
MOST_LINES = 600
MOST_SOLUTION_BITS = 64_000_000


def _page_data(result: Result) -> dict[str, Any]:
    knapsack, run, (count, k) = knapsack_of(result), result.run, result.objectives.shape
    best = pick(result)
    most = min(MOST_POINTS.get(k, MOST_LINES), MOST_SOLUTION_BITS // len(knapsack.item_names))
    shown = np.arange(count)
    if count > most:
        shown = np.union1d(even_subset(result.objectives, most - 1), [best])
    packed = np.packbits(result.solutions[shown], axis=1, bitorder="little")

    # Values travel as text and are summed as BigInt, so that totals stay exact.
    def column(name: str, values: np.ndarray, decimals: int, **more: Any) -> dict[str, Any]:
        return {"name": name, "values": values.astype(str).tolist(), "decimals": decimals, **more}

    return {
        "count": count,
        "rows": shown.tolist(),
        "best": int(np.searchsorted(shown, best)),
        "points": result.objectives[shown].T.tolist(),
        "solutions": base64.b64encode(packed.tobytes()).decode(),
        "items": knapsack.item_names,
        "uses": result.solutions.sum(0).tolist(),
        "objectives": [
            column(name, knapsack.profits[i], knapsack.profit_decimals[i], goal=knapsack.goals[i])
            for i, name in enumerate(knapsack.objective_names)
        ],
        "limits": [
            column(name, knapsack.weights[i], knapsack.weight_decimals[i], most=str(most))
            for i, (name, most) in enumerate(
                zip(knapsack.limit_names, knapsack.capacities, strict=True)
            )
        ],
        "summary": summary_rows(run),
        "history": run["history"],
        "bound": run["hypervolume_bound"],
        "outline": run.get("bound_outline"),
    }


def report_html(result: Result) -> str:
    assets = files(__package__) / "page"
    return Template((assets / "report.html").read_text("utf-8")).substitute(
        title=html.escape(result.run["instance"]["name"]),
        # No name can close the script element that holds the data.
        data=json.dumps(_page_data(result)).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script=(assets / "report.js").read_text("utf-8"),
    )
