"""The model as a result folder keeps it. Version 2 adds the rules; version 1 has none."""

from pathlib import Path

from pcp_jax.common.files import read_versioned, write_arrays
from pcp_jax.knapsack.model import Knapsack
from pcp_jax.knapsack.rows import Rows
from pcp_jax.knapsack.rules import Rule, Rules

FORMAT_VERSION = 2
ARRAYS = ("profits", "weights", "capacities", "required", "excluded")
FIELDS = (
    *("goals", "objective_names", "limit_names", "item_names"),
    *("profit_decimals", "weight_decimals", "name"),
)
# One key for each field of `Rows` and of `Rule`, in order.
ROW_KEYS = ("rule_starts", "rule_items", "rule_values", "rule_capacities")
RULE_KEYS = ("text", "kind", "sense", "rows", "bound", "decimals", "column", "groups")


def save_knapsack(knapsack: Knapsack, path: Path) -> None:
    arrays = {name: getattr(knapsack, name) for name in ARRAYS}
    fields = {name: getattr(knapsack, name) for name in FIELDS}
    header = {"kind": "knapsack", "format_version": FORMAT_VERSION, "fields": fields}
    if knapsack.rules is not None:
        arrays |= zip(ROW_KEYS, knapsack.rules.rows, strict=True)
        header["rules"] = [
            dict(zip(RULE_KEYS, rule, strict=True)) for rule in knapsack.rules.stated
        ]
    write_arrays(path, arrays, header)


def load_knapsack(path: Path) -> Knapsack:
    arrays, header = read_versioned(path, "knapsack", FORMAT_VERSION)
    fields = {name: arrays[name] for name in ARRAYS}
    fields |= {name: header["fields"][name] for name in FIELDS}
    rules = None
    if "rules" in header:
        stated = tuple(Rule(*(rule[key] for key in RULE_KEYS)) for rule in header["rules"])
        rules = Rules(Rows(*(arrays[key] for key in ROW_KEYS)), stated)
    return Knapsack(**fields, rules=rules)  # type: ignore[arg-type]
