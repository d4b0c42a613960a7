"""The classes behind ``nm.schemas``, which find a frame's columns as the verbs do."""

from collections.abc import Sequence
from typing import Any, Optional

import pandas as pd
import pandera.pandas as pa
from pandera.typing import Series

from pandas_netmig._errors import NetmigError, collecting_warnings
from pandas_netmig._frames.checks import ParsingCheck, Rule, RuleCheck, range_bounds
from pandas_netmig._frames.column_names import KEY_ROLES, ROLES, columns_for_roles
from pandas_netmig._frames.columns import COLUMNS, Column, Stage
from pandas_netmig._frames.keys import recorded_strata
from pandas_netmig._frames.user_names import Translation


class Schema(pa.DataFrameSchema):
    """A schema that accepts the user's names for columns, keys in the index, and added keys."""

    @classmethod
    def get_backend(cls, *args: Any, **kwargs: Any) -> Any:
        """Return the backend of ``DataFrameSchema``, since pandera has none for a subclass."""
        return pa.DataFrameSchema.get_backend(*args, **kwargs)

    def validate(self, check_obj: Any, *args: Any, **kwargs: Any) -> Any:
        """Validate a frame as pandera does, and report each fault once."""
        if not isinstance(check_obj, pd.DataFrame):
            return self._fitted().validate(check_obj, *args, **kwargs)
        levels = [name for name in check_obj.index.names if name not in (None, *check_obj.columns)]
        frame = check_obj.copy(deep=False) if levels else check_obj
        for name in levels:
            frame[name] = frame.index.get_level_values(name)
        schema = self._fitted(frame)
        if unused := [name for name in levels if name not in schema.columns and schema.strict]:
            frame, levels = frame.drop(columns=unused), [n for n in levels if n not in unused]
        try:
            valid = schema.validate(frame, *args, **kwargs)
        except pa.errors.SchemaErrors as errors:
            if not (reported := _columns_at_fault(errors)):
                raise
        else:
            return valid.drop(columns=levels) if levels else valid
        return self._fitted(frame, reported).validate(frame, *args, **kwargs)

    def to_yaml(self, *args: Any, **kwargs: Any) -> Any:
        """Write the schema as YAML, with any renamed columns and added keys."""
        return self._fitted().to_yaml(*args, **kwargs)

    def _fitted(
        self, frame: pd.DataFrame | None = None, reported: Sequence[Any] = ()
    ) -> pa.DataFrameSchema:
        """Return a plain schema whose columns and rules use the names that the frame has."""
        schema = _copy_as(pa.DataFrameSchema, self)
        # A column keeps its description when it is renamed, so that tells its standard name.
        standard = {column.meaning: name for name, column in COLUMNS.items()}
        roles = {standard.get(own.description, name): name for name, own in self.columns.items()}
        roles = {role: name for role, name in roles.items() if role in COLUMNS}
        found = {} if frame is None else self._found(frame, roles)
        moved = {roles[role]: name for role, name in found.items() if role in roles}
        schema.columns = {}
        for name, column in self.columns.items():
            # If the user has added a column under the frame's own name, theirs is kept.
            if (new := moved.get(name, name)) == name or new not in self.columns:
                schema.columns[new] = _copy_as(type(column), column).set_name(new)
        roles |= found
        added = [name for name in self.columns if name not in (*COLUMNS, *roles.values())]
        roles = {role: name for role, name in roles.items() if name != role}
        schema.checks = [
            RuleCheck(check.rule, roles, added, reported) if isinstance(check, RuleCheck) else check
            for check in self.checks
        ]
        return schema

    def _found(self, frame: pd.DataFrame, roles: dict[str, Any]) -> dict[str, Any]:
        """Return the frame's column for each role that the user has not renamed in the schema."""
        renamed = [name for role, name in roles.items() if name != role]
        try:
            translation = Translation(frame)
            found = {role: name for name, role in translation.inward.items() if role in ROLES}
            if translation.is_population and "age" in roles:
                # A life table's ``n`` is the width of an age group, and not a count.
                wanted = ROLES if "population" in roles else KEY_ROLES
                free = [role for role in wanted if role not in found]
                keep = [*recorded_strata(frame), *renamed, *found.values()]
                with collecting_warnings():
                    found |= columns_for_roles(frame, free, keep, {})
        except NetmigError:
            return {}  # A rule explains what is wrong.
        return {role: name for role, name in found.items() if roles.get(role, role) == role}


def _copy_as(kind: type, original: object) -> Any:
    """Make a shallow copy. In older pandera, ``copy.copy`` shares the original's attributes."""
    copied: Any = object.__new__(kind)
    vars(copied).update(vars(original))
    return copied


def _columns_at_fault(errors: pa.errors.SchemaErrors) -> list[Any]:
    """Return the columns that are missing, or that failed a check of their own."""
    cases = errors.failure_cases
    missing = cases["failure_case"][cases["check"] == "column_in_dataframe"]
    return [*cases["column"][cases["schema_context"] == "Column"].unique(), *missing]


def open_schema(
    name: str, columns: Sequence[str], required: Sequence[str], rules: Sequence[Rule]
) -> Schema:
    """Build a schema for unprepared frames, with labels in any spelling and numbers as text."""

    def schema_column(column: Column) -> pa.Column:
        values = column.values
        return pa.Column(
            checks=[] if values is None else [ParsingCheck.in_range(**range_bounds(values))],
            nullable=True,  # The rules refuse an empty key, but an empty age is just not stated.
            required=column.name in required,
            description=column.meaning,
        )

    checks = [RuleCheck(rule) for rule in rules]
    return Schema({n: schema_column(COLUMNS[n]) for n in columns}, checks=checks, name=name)


class _Model(pa.DataFrameModel):
    @classmethod
    def build_schema_(cls, **kwargs: Any) -> Schema:
        schema: Any = super().build_schema_(**kwargs)
        schema.__class__ = Schema
        return schema


def model_of(columns: Sequence[str], required: Sequence[str]) -> Any:
    """Build a ``DataFrameModel`` base class for prepared frames, whose numbers are floats."""
    types: dict[str, Any] = {}
    fields = {}
    for name in columns:
        column = COLUMNS[name]
        options: dict[str, Any] = {"nullable": column.stage > Stage.COHORTS}
        series: Any = Series[Any]
        if column.values is not None:
            series = Series[float]
            options = {"nullable": True, "coerce": True, "in_range": range_bounds(column.values)}
        elif name == "sex":
            options["isin"] = ["female", "male"]
        elif name in ("birthplace", "native", "ratio_source"):  # May be empty after a concat.
            options["nullable"] = True
        types[name] = series if name in required else Optional[series]  # noqa: UP045
        fields[name] = pa.Field(description=column.meaning, **options)
    return type("Columns", (_Model,), {"__annotations__": types, **fields})
