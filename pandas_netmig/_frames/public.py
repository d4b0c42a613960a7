"""Building the public schemas and models from the declared columns."""

from collections.abc import Sequence
from typing import Any, Optional

import pandera.pandas as pa
from pandera.typing import Series

from pandas_netmig._frames.columns import COLUMNS, Column, Stage
from pandas_netmig._frames.number_contract import ReadingCheck, bounds
from pandas_netmig._frames.rules import Rule, RuleCheck


def open_schema(
    name: str, columns: Sequence[str], required: Sequence[str], rules: Sequence[Rule]
) -> pa.DataFrameSchema:
    """A schema for frames as users bring them, with labels in any spelling and numbers as text."""

    def column(one: Column) -> pa.Column:
        return pa.Column(
            checks=[] if one.values is None else [ReadingCheck.in_range(**bounds(one.values))],
            nullable=one.values is not None,
            required=one.name in required,
            description=one.meaning,
        )

    checks = [RuleCheck(rule) for rule in rules]
    return pa.DataFrameSchema({n: column(COLUMNS[n]) for n in columns}, checks=checks, name=name)


def model_of(columns: Sequence[str], required: Sequence[str]) -> Any:
    """A base for a ``DataFrameModel`` of prepared frames, whose numbers are floats."""
    types: dict[str, Any] = {}
    fields = {}
    for name in columns:
        column = COLUMNS[name]
        options: dict[str, Any] = {"nullable": column.stage > Stage.COHORTS}
        series: Any = Series[Any]
        if column.values is not None:
            series = Series[float]
            options = {"nullable": True, "coerce": True, "in_range": bounds(column.values)}
        elif name == "sex":
            options["isin"] = ["female", "male"]
        elif name in ("birthplace", "native", "ratio_source"):  # Empty where results are stacked.
            options["nullable"] = True
        types[name] = series if name in required else Optional[series]  # noqa: UP045
        fields[name] = pa.Field(description=column.meaning, **options)
    return type("Columns", (pa.DataFrameModel,), {"__annotations__": types, **fields})
