"""Reading a cohort frame's columns, and making the next frame in the chain."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, refusal, some
from pandas_netmig._keys import Coded, as_names, factorize, group_rows
from pandas_netmig._labels.columns import flat
from pandas_netmig._record import recorded_strata
from pandas_netmig._schemas.cohorts import KEYS, cohort_schema, cohort_values
from pandas_netmig._schemas.rules import enforce
from pandas_netmig._schemas.values import as_floats
from pandas_netmig._types import Bools, Floats

SOURCES = ["life_table", "local", "chance", "national", "mortality", "census", "sampling"]
VARIANCES = [f"var_{source}" for source in SOURCES]
RATE_INTERVAL = ["rate_low", "rate_high"]
RATE = ["rate", "rate_base", *RATE_INTERVAL]
INTERVAL = ["se", "ci_low", "ci_high", "ci_method", "ci_level", *VARIANCES, "borrowed"]
ESTIMATE = ["method", "expected", "net_migration", "forward_weight", "enumeration_factor"]
AFTER_RATIOS = [*ESTIMATE, "area_ratio", *INTERVAL, *RATE]

_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


def checked_cohorts(frame: pd.DataFrame) -> pd.DataFrame:
    """Check a cohort frame. Ages are checked only where a user lined them up."""
    frame = flat(frame)
    enforce(cohort_values if "ratio_source" in frame.columns else cohort_schema, frame)
    return frame


def checked_estimates(frame: pd.DataFrame, step: str) -> pd.DataFrame:
    """Check that a frame holds estimates."""
    frame = flat(frame)
    if "net_migration" not in frame.columns:
        raise NetmigError(
            f"{step}() needs an estimate, and the frame has no net_migration column. "
            "Call forward(), reverse() or average() first, after survival_ratios()."
        )
    if frame.empty:
        raise NetmigError(f"{step}() was given no rows. Check the filter that came before it.")
    return frame


def require_columns(frame: pd.DataFrame, names: Sequence[str], purpose: str) -> None:
    """Ask for columns that were never there or have been dropped."""
    absent = [name for name in names if name not in frame.columns]
    if absent:
        raise NetmigError(
            f"{purpose} needs the columns {some(absent)}, which the frame lacks. "
            "Add them, or keep them from the earlier steps of the chain."
        )


def numbers(frame: pd.DataFrame, name: str, default: float | None = None) -> Floats:
    """Return a column as floats, to be read and not written; ``default`` fills in for none."""
    if name not in frame.columns and default is not None:
        return np.full(len(frame), default)
    require_columns(frame, [name], "This step")
    return as_floats(frame[name])


def counts_and_ratio(frame: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """Return each cohort's two counts and its survival ratio."""
    start, end = numbers(frame, "population_start"), numbers(frame, "population_end")
    return start, end, numbers(frame, "survival_ratio")


def survival_probability(frame: pd.DataFrame) -> Floats:
    """Each cohort's chance of surviving, which a census ratio is not."""
    ratio = numbers(frame, "life_table_ratio")
    if "mortality_factor" not in frame.columns:
        return ratio
    adjusted = ratio * np.nan_to_num(numbers(frame, "mortality_factor"), nan=1)
    return np.minimum(adjusted, ratio**0.25)


def labelled(frame: pd.DataFrame, name: str, *labels: str) -> Bools:
    """Mark the rows whose column holds one of the labels."""
    if name not in frame.columns:
        return np.zeros(len(frame), dtype=bool)
    codes, found = factorize(frame[name])
    wanted = found.isin(labels)
    return np.full(len(frame), wanted[0]) if len(found) == 1 else wanted[codes]


def in_regions(frame: pd.DataFrame, regions: Any, argument: str) -> Bools:
    """Mark the rows of one region or several, each of which must exist."""
    require_columns(frame, ["region"], f"{argument}=")
    wanted, known = pd.Index(as_names(regions)), frame["region"].unique()
    if not wanted.isin(known).all():
        unknown = some(wanted[~wanted.isin(known)])
        raise NetmigError(f"{argument}= names {unknown}, but the regions are {some(known)}.")
    return frame["region"].isin(wanted).to_numpy()


def label_column(text: str, rows: int) -> pd.Categorical:
    """A column that holds one label."""
    return pd.Categorical.from_codes(np.zeros(rows, dtype=np.int8), [text], validate=False)


def relabel(column: pd.Series, rows: Bools, text: str) -> pd.Categorical:
    """Give some rows a new label, in which ``{}`` stands for the old one."""
    codes, labels = factorize(column)
    choices = pd.Categorical([*labels, *(text.format(label) for label in labels)])
    return choices.take(codes + rows * len(labels)).remove_unused_categories()


def derive(
    frame: pd.DataFrame, columns: Mapping[str, Any], *, stale: Sequence[str] = ()
) -> pd.DataFrame:
    """Return a new frame with columns added or replaced, and without the stale ones."""
    bare = frame.copy(deep=False)
    bare.attrs = {}  # Or every column taken from it would copy them.
    kept = {
        name: column if _COPY_ON_WRITE else column.copy()
        for name, column in bare.items()
        if name not in stale
    }
    result = pd.DataFrame(kept | dict(columns), index=frame.index, copy=False)
    result.attrs = dict(frame.attrs)
    return result


def present(frame: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Those of the names that are columns of the frame, once each."""
    return [name for name in dict.fromkeys(names) if name in frame.columns]


def key_names(frame: pd.DataFrame) -> list[str]:
    """The columns that tell one cohort from another."""
    return present(frame, [*recorded_strata(frame), *KEYS])


def keys_of(frame: pd.DataFrame, rows: Bools) -> pd.DataFrame:
    """The keys of some rows, for a message."""
    names = [name for name in key_names(frame) if name != "age_start"]
    return frame.loc[rows, names] if names else pd.DataFrame({"row": frame.index[rows]})


def check_unique(frame: pd.DataFrame, also: Sequence[str] = ()) -> None:
    """Refuse rows that a step across rows would count twice or mix up."""
    names = present(frame, [*key_names(frame), *also])
    if not {"age_start", "age_end", "ages"} & set(frame.columns):
        return
    codes, count = group_rows(frame, names)
    if count < len(frame):
        raise refusal(
            "Several rows hold the same cohort",
            keys_of(frame, np.bincount(codes)[codes] > 1),
            "Remove the duplicates. If a further column tells them apart, as after a CSV file or "
            "a merge has lost the by= record, name it again with .netmig.prepare(by=...).",
        )


def pool_keys(frame: pd.DataFrame) -> pd.DataFrame:
    """The keys of each row's national cohort: the rows whose estimates should sum to zero."""
    names = [name for name in key_names(frame) if name != "region"]
    if "birthplace" in names and labelled(frame, "ratio_source", "combined").any():
        keys = frame[present(frame, [*names, "national_start"])]
        pooled = labelled(frame, "ratio_source", "combined")
        return keys.assign(birthplace=keys["birthplace"].mask(pooled))
    return frame[present(frame, [*names, "national_start"])]


def pools(frame: pd.DataFrame) -> Coded:
    """Number the national cohorts."""
    keys = pool_keys(frame)
    return group_rows(keys, list(keys.columns))
