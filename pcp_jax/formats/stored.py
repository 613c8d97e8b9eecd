"""The model as a result folder keeps it.

Version 2 adds the rules. Version 3 adds quantities, indicators, a rule's `per` and the source.
"""

from pathlib import Path
from typing import Any

from pcp_jax.common.files import read_versioned, write_arrays
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.rows import Rows
from pcp_jax.knapsack.rules import Indicators, Rule, Rules, Source

FORMAT_VERSION = 3
ARRAYS = ("profits", "weights", "capacities", "required", "excluded")
FIELDS = (
    *("goals", "objective_names", "limit_names", "item_names"),
    *("profit_decimals", "weight_decimals", "name"),
)
# One key for each field of `Rows` and of `Rule`, in order.
ROW_KEYS = ("rule_starts", "rule_items", "rule_values", "rule_capacities")
RULE_KEYS = ("text", "kind", "sense", "rows", "bound", "decimals", "column", "groups", "per")
INDICATOR_KEYS = ("indicator_starts", "indicator_items", "indicator_values", "indicator_capacities")


def save_knapsack(knapsack: Knapsack, path: Path) -> None:
    arrays = {name: getattr(knapsack, name) for name in ARRAYS}
    fields = {name: getattr(knapsack, name) for name in FIELDS}
    header = {"kind": "knapsack", "format_version": FORMAT_VERSION, "fields": fields}
    if knapsack.rules is not None:
        arrays |= zip(ROW_KEYS, knapsack.rules.rows, strict=True)
        header["rules"] = [
            dict(zip(RULE_KEYS, rule, strict=True)) for rule in knapsack.rules.stated
        ]
    if knapsack.quantity is not None:
        arrays["quantity"] = knapsack.quantity
    if knapsack.indicators is not None:
        arrays |= zip(INDICATOR_KEYS, knapsack.indicators.members, strict=True)
        arrays["indicator_profits"] = knapsack.indicators.profits
    if knapsack.source is not None:
        header["source"] = knapsack.source._asdict()
    write_arrays(path, arrays, header)


def load_knapsack(path: Path) -> Knapsack:
    arrays, header = read_versioned(path, "knapsack", FORMAT_VERSION)
    fields = {name: arrays[name] for name in ARRAYS}
    fields |= {name: header["fields"][name] for name in FIELDS}
    rules = None
    if "rules" in header:
        stated = tuple(
            Rule(*(({"per": ""} | rule)[key] for key in RULE_KEYS)) for rule in header["rules"]
        )
        rules = Rules(Rows(*(arrays[key] for key in ROW_KEYS)), stated)
    more: dict[str, Any] = {"rules": rules, "quantity": arrays.get("quantity")}
    if "indicator_profits" in arrays:
        members = Rows(*(arrays[key] for key in INDICATOR_KEYS))
        more["indicators"] = Indicators(members, arrays["indicator_profits"])
    if "source" in header:
        more["source"] = Source(**header["source"])
    return Knapsack(**fields, **more)  # type: ignore[arg-type]
