"""The expectations: those on a table's structure, and those made from `arbo.sources.rules`."""

from typing import Any

import great_expectations.expectations as gxe
import pandas as pd
from great_expectations.expectations.expectation import Expectation

from arbo.data.observations import RAIN, TEMPERATURES
from arbo.data.periods import period_of
from arbo.sources.rules import Rule


def structure(table: pd.DataFrame) -> list[Expectation]:
    """Return the expectations that a table has rows, and key columns that are typed and not wholly blank."""
    types = {"location": "str", period_of(table).column: "datetime64"}
    if "cases" in table:
        types |= {"disease": "str", "cases": "float64"}
    else:
        measured = [name for name in (*TEMPERATURES, RAIN) if name in table and table[name].notna().any()]
        types |= dict.fromkeys(measured or ["temp_mean"], "float64")
    checks: list[Expectation] = [
        gxe.ExpectTableRowCountToBeBetween(min_value=1, meta=_meta("has_rows", "it has no usable rows"))
    ]
    for column, kind in types.items():
        checks += [
            gxe.ExpectColumnValuesToBeOfType(
                column=column,
                type_=kind,
                meta=_meta("typed", f"it needs a column {column} of type {kind}", column),
            ),
            gxe.ExpectColumnProportionOfNonNullValuesToBeBetween(
                column=column,
                min_value=0,
                strict_min=True,
                meta=_meta("has_values", f"the column {column} is wholly blank", column),
            ),
        ]
    return checks


def of_rules(rules: dict[str, Rule]) -> list[Expectation]:
    """An expectation for each rule. Its key names the column that holds what the rule measures."""
    return [
        gxe.ExpectColumnValuesToBeBetween(column=key, min_value=rule.bounds[0], max_value=rule.bounds[1])
        for key, rule in rules.items()
    ]


def _meta(name: str, cause: str, column: str | None = None) -> dict[str, Any]:
    """An expectation's name and column in the validation report, and the cause to give if it fails."""
    return {"name": name, "cause": cause, "column": column}
