"""Checking a life table, and completing it from whichever functions it has."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._errors import (
    Argument,
    AssumptionWarning,
    Message,
    NetmigError,
    Text,
    check_frame,
    check_number,
    refusal,
    some,
    warn,
)
from pandas_netmig._formulas import life_table as formulas
from pandas_netmig._formulas.age_groups import single_edges
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.kintner_swanson import HALF_A_DEATH, person_year_slopes
from pandas_netmig._frames.column_names import columns_like, flat, role_of, warn_of_unused_columns
from pandas_netmig._frames.groups import as_names
from pandas_netmig._life_tables.tables import (
    LifeTables,
    Matrices,
    describes_mortality,
    function_of,
    in_sentence,
    no_mortality,
    read_matrices,
)
from pandas_netmig._types import Bools, Floats, Names

LX_TOLERANCE = 0.03
"""The relative difference allowed between ``Lx`` and the value that ``lx`` implies.

It was chosen by judgement: methods differ by this much, whereas radixes differ tenfold.
"""
UNNAMED = "The life table"
"""The name that messages use for a life table that was not passed as a named argument."""
MAX_EXPECTANCY = 95
"""A life expectancy in years, several years above that of any real population."""
MAX_EXPECTANCY_SE = 3
"""The largest acceptable standard error of a life expectancy, in years, chosen by judgement.

With a larger error, the confidence interval spans the life expectancies of most countries.
"""


def life_table(
    frame: pd.DataFrame, *, by: Names = None, years: float = 1, single_ages: bool = False
) -> pd.DataFrame:
    """Build a complete set of life-table columns for each region, sex and time in the frame.

    For an age group ``n`` years wide, Greville's method converts deaths to a life table::

        mx = deaths / exposure
        ax = n / 2 - n**2 / 12 * (mx - 0.095)
        qx = n * mx / (1 + (n - ax) * mx)
        l(x + n) = lx * (1 - qx)
        Lx = n * l(x + n) + ax * lx * qx

    ``mx`` is per person-year, ``ax`` is in years, and ``Lx`` is in person-years. Children under 10
    and very high death rates have other rules for ``ax``, such as Keyfitz and Flieger's for
    infants. In the open-ended group, ``Lx = lx / mx``.

    Parameters
    ----------
    frame : DataFrame
        The column ``age``, with ``deaths`` and either ``exposure`` (person-years) or
        ``population``, or else with any of ``mx``, ``qx``, ``lx`` and ``Lx``. An optional ``ax``,
        the mean years lived in an age group by those who die in it, replaces the rules above.
    by : str or list of str, optional
        Further columns that identify a table.
    years : float
        The number of years that the deaths cover, if the frame has a ``population`` column.
    single_ages : bool
        Interpolate an abridged table to single years. Each age group keeps its total.

    Returns
    -------
    DataFrame
        The keys, ``age``, ``mx``, ``qx``, ``lx``, ``Lx``, ``Tx`` and ``ex`` on a radix of 100,000,
        and any ``deaths``.

    Raises
    ------
    NetmigError
        If columns or ages are missing, values are empty or negative, or survivors rise with age.

    References
    ----------
    Greville's formula for ``ax``, as described in the R package DemoTools,
    ``lt_id_morq_a_greville``.

    Keyfitz, N. and Flieger, W. (1990). *World Population Growth and Aging*, as described in the R
    package demogR, ``keyfitz``.

    Examples
    --------
    >>> counts = pd.DataFrame(
    ...     {"age": ["0", "1-4", "5+"], "deaths": [20, 8, 900], "exposure": [1000, 4000, 60000]}
    ... )
    >>> nm.life_table(counts)[["age", "qx", "ex"]].round(3)
       age     qx      ex
    0    0  0.020  69.721
    1  1-4  0.008  70.116
    2   5+  1.000  66.667
    """
    check_frame("life_table()'s frame", frame)
    check_number("years", years, 0.01)
    frame, names = flat(frame), as_names(by)
    if absent := [name for name in names if name not in frame.columns]:
        raise NetmigError(
            f"by= names {some(absent)}, which is not a column of the frame.", kind="unknown_column"
        )
    people = [name for name in frame.columns if role_of(name) == "population"]
    if describes_mortality([*map(function_of, frame.columns)]):  # Then n is the groups' width.
        people = [name for name in people if name != "n"]
    from_population = len(people) == 1 and "exposure" not in map(function_of, frame.columns)
    functions = [*map(function_of, frame.columns), "exposure" if from_population else None]
    if not describes_mortality(functions):
        at_risk = "exposure" if years == 1 else "population"
        raise no_mortality(frame, names, UNNAMED, exposure=at_risk)
    if years != 1 and not from_population:
        raise NetmigError(
            "years= multiplies a population column. Exposure is in person-years already."
        )
    if from_population:
        frame = frame.rename(columns={people[0]: "exposure"})
        named = columns_like(frame, "(n |number of )?years( covered)?")
        spans = frame[named].select_dtypes("number")
        if years == 1 and ((spans > 1) & (spans < MAX_EXPECTANCY)).any(axis=None):
            warn_of_unused_columns(spans, ".*", "If the deaths cover several years, pass years=.")
    given = read_matrices(frame, names, UNNAMED)
    if "exposure" in given.columns:
        given.columns["exposure"] = given.columns["exposure"] * years
    tables = completed(given, UNNAMED)
    if not tables.knows_radix:
        raise NetmigError("The radix cannot be determined from Lx alone. Add the lx column.")
    if single_ages:
        tables = tables.regrouped(single_edges(tables.edges))
    return tables.to_frame()


def as_life_tables(
    frame: pd.DataFrame, *, by: Sequence[str] = (), name: str | None = "life_table"
) -> LifeTables:
    """Read and check a frame of life tables. ``name`` is the argument that held it, if any."""
    called: Text = UNNAMED if name is None else Argument(name)
    return completed(read_matrices(frame, by, called), called)


def completed(given: Matrices, name: Text) -> LifeTables:
    """Derive ``lx`` and ``Lx`` where they are not given. Given values are used unchanged."""
    closed = given.edges[np.isfinite(given.edges)]
    count, columns = len(closed) - 1, dict(given.columns)
    if count < 1:
        raise NetmigError(name + " has only an open-ended age group. Give at least two age groups.")
    if {"deaths", "exposure"} <= set(columns) and not {"Lx", "lx", "qx", "mx"} & set(columns):
        empty = (columns["exposure"] == 0) | np.isnan(columns["exposure"])
        cause = name + " has no exposure at"
        _refuse(given, empty, cause, "Merge these ages with their neighbours.")
        columns["mx"] = columns["deaths"] / columns["exposure"]
    if "Tx" in columns:
        columns["Lx"] = columns.get("Lx", -np.diff(columns["Tx"], axis=1, append=0)).copy()
        columns["Lx"][:, count:] = columns["Tx"][:, count:]
    source = next((column for column in ("lx", "qx", "mx", "Lx") if column in columns), None)
    if source is None:
        raise NetmigError(
            name + " needs any of Lx, lx, qx and mx, or deaths with exposure, but its "
            "columns for them are empty.",
            kind="missing_column",
        )
    for column in {source, "Lx"} & set(columns):
        empty = np.isnan(columns[column][:, : count if column in ("qx", "mx") else None])
        _refuse(given, empty, name + f" has no {column} for", "Fill in the missing values.")
    ax = _closed_ax(given, closed, name)
    lx, knows_radix = _survivors(given, columns, source, closed, ax, name)
    if "Lx" in columns:
        lived = columns["Lx"]
    else:
        rates = columns["mx"][:, :count] if source == "mx" else None
        lived = formulas.years_from_survivors(lx, closed, rates, ax)
    _check_shape(given, lx, lived[:, :count] / np.diff(closed), name)
    if lived.shape[1] < len(given.edges) - 1:
        rest = lx[:, -1] * _open_expectancy(given.keys, columns, lx, lived, closed, name)
        lived = np.column_stack([lived, rest])
    lx = np.pad(lx, ((0, 0), (0, len(given.edges) - len(closed))))
    radix, deaths = lx[:, :1], columns.get("deaths")
    tables = LifeTables(given.keys, given.edges, lx / radix, lived / radix, deaths, knows_radix)
    if "mx" in columns and "mx" not in given.columns:
        _warn_of_few_deaths(tables, name)
    return tables


def _closed_ax(given: Matrices, closed: Floats, name: Text) -> Floats | None:
    """Return any ``ax`` of the closed groups in years, converting Chiang's fractions of a group."""
    if "ax" not in given.columns:
        return None
    widths = np.diff(closed)
    ax = given.columns["ax"][:, : len(widths)]
    # Past early childhood, deaths never crowd into the first year of a group of five.
    wide = ~np.isnan(ax) & (widths >= 5) & (closed[:-1] >= 5)
    in_shares = np.asarray(wide.any(axis=1) & ~(ax > 1).any(axis=1))
    if in_shares.any():
        warn(
            "ax_as_shares",
            name + " has no ax above 1, so each ax is taken as a share of its "
            "age group. Give ax in years to remove the doubt.",
            AssumptionWarning,
            rows=given.keys[in_shares],
        )
    ax = np.where(in_shares[:, None], ax * widths, ax)
    fix = "ax is the years lived in the group by those who die in it. Correct or drop that column."
    _refuse(given, ax > widths, name + " has ax outside the age group at", fix)
    return ax


def _survivors(
    given: Matrices,
    columns: dict[str, Floats],
    source: str,
    closed: Floats,
    ax: Floats | None,
    name: Text,
) -> tuple[Floats, bool]:
    """Return ``lx`` at the closed groups' edges, and whether the radix is known.

    If the table has ``Lx``, the survivors are on the same radix.
    """
    count, values = len(closed) - 1, columns[source]
    if source == "lx":
        if values.shape[1] == count:
            if "qx" in columns:
                last = 1 - columns["qx"][:, -1]
            else:  # Assume that the last group's death rate is 1.5 times that of the group before.
                last = divide(values[:, -1], values[:, max(count - 2, 0)], empty=0) ** 1.5
            values = np.column_stack([values, values[:, -1] * np.clip(np.nan_to_num(last), 0, 1)])
        return values, True
    values = values[:, :count]
    if source == "Lx":
        mean = np.maximum(values[:, 0] / (closed[1] - closed[0]), 1e-300)
        radix = 10 ** np.ceil(np.log10(mean) - 1e-12)
        # Most births survive the first age group, so the radix is the next power of ten.
        known = bool((mean >= 0.85 * radix).all())
        return formulas.survivors_from_years(values, closed, radix if known else mean), known
    # A value above this limit is probably per 1,000.
    limit = 1 if source == "qx" else np.where(closed[:-1] < 80, 2, 10)
    cause = name + f" has implausibly high {source} at"
    _refuse(given, values > limit, cause, "If the values are per 1,000, divide them by 1,000.")
    qx = values if source == "qx" else formulas.dying_from_rates(values, closed, ax)
    lx = formulas.survivors_from_dying(qx)
    if "Lx" in columns:
        lived = formulas.years_from_survivors(lx, closed, ax=ax)
        radix = divide(columns["Lx"][:, 0], lived[:, 0])
        round_radix = 10 ** np.round(np.log10(np.maximum(radix, 1e-300)))
        is_round = np.abs(radix / round_radix - 1) < LX_TOLERANCE
        lx = lx * np.where(is_round, round_radix, radix)[:, None]
    return lx, True


def _check_shape(given: Matrices, lx: Floats, mean: Floats, name: Text) -> None:
    """Check that survivors never rise, beyond rounding, and that ``Lx`` and ``lx`` agree."""
    _refuse(given, ~(lx[:, :1] > 0), name + " has nobody alive at", "Use a radix above zero.")
    # Allow for rounding of two people in a printed table with a radix of 100,000.
    slack = 2e-5 * lx[:, :1]
    rising = np.pad(np.diff(mean, axis=1) > slack, ((0, 0), (1, 0)))
    if "lx" in given.columns:
        rising = np.pad(rising, ((0, 0), (0, 1)))
        rising[:, 1:] |= np.diff(lx, axis=1) > 0
    fix = "Check these values, the age labels, and whether the column is lx or Lx."
    _refuse(given, rising, name + " rises with age, although survivors can only fall, at", fix)
    outside = mean > (1 + LX_TOLERANCE) * lx[:, :-1] + slack
    outside |= mean < (1 - LX_TOLERANCE) * lx[:, 1:] - slack
    cause = Message(
        "In {table}, Lx does not fit lx and the width of the age group at", table=in_sentence(name)
    )
    _refuse(given, outside, cause, "Put lx and Lx on one radix, or keep only one of them.")


def _open_expectancy(
    keys: pd.DataFrame,
    columns: dict[str, Floats],
    lx: Floats,
    lived: Floats,
    closed: Floats,
    name: Text,
) -> Floats:
    """Return life expectancy in the open-ended group, in years.

    It is ``1 / mx``, or else ``ex``, or else ``ax``, or else extrapolated with Gompertz's law.
    """
    expectancy = np.full(len(lx), np.nan)
    if "mx" in columns:
        expectancy = divide(1, columns["mx"][:, -1])
    if "ex" in columns:
        expectancy = np.where(np.isnan(expectancy), columns["ex"][:, -1], expectancy)
    if "ax" in columns:  # A fraction, or a copy of the row above, is not a life expectancy.
        above, last = columns["ax"][:, -2:].T
        expectancy = np.where(np.isnan(expectancy) & (last > 1) & (last != above), last, expectancy)
    # With under one survivor in 10,000, the extrapolation changes no ratio enough to warn of.
    guessed = np.isnan(expectancy) & (lx[:, -1] > 1e-4 * lx[:, 0])
    if guessed.any():
        warn(
            "open_age_extrapolated",
            name + f" does not say how long people live past {closed[-1]:g}, so their "
            "mortality is extrapolated with Gompertz's law. To avoid this, give Lx, mx or ex for "
            "the open-ended group.",
            rows=keys[guessed],
        )
    last_rate = divide(lx[:, -2] - lx[:, -1], lived[:, -1], empty=1)
    extrapolated = formulas.open_expectancy(last_rate, closed[-1] - closed[-2])
    return np.where(np.isnan(expectancy), extrapolated, expectancy)


def _warn_of_few_deaths(tables: LifeTables, name: Text) -> None:
    """Warn if a table built from deaths and exposure has an imprecise or implausible ``e0``.

    With ``p`` for a group's survival probability and ``D`` for its deaths, in years::

        se(e0) = e0 * sqrt(sum(slope**2 * (1 - p)**2 / (p * D)))

    ``slope`` is the derivative of ``log(e0)`` with respect to ``log(p)``. The open-ended group
    contributes ``slope**2 / D``, from the relative variance of its death rate.

    References
    ----------
    Chiang, C. (1984). *The Life Table and Its Applications*, p. 153, for the variance of ``p``, as
    described in Kintner, H. J. and Swanson, D. A. *Towards Measuring Uncertainty in Estimates of
    Intercensal Net Migration*.
    """
    assert tables.deaths is not None
    deaths = np.where(tables.deaths == 0, HALF_A_DEATH, tables.deaths)
    expectancy, widths = tables.Lx.sum(axis=1), np.diff(tables.edges)
    surviving = divide(tables.lx[:, 1:], tables.lx[:, :-1], empty=0)
    variances = divide((1 - surviving) ** 2, surviving * deaths, empty=0)
    variances = np.where(np.isinf(widths), 1 / deaths, variances)
    slopes = person_year_slopes(tables.lx, tables.Lx, widths)
    se = expectancy * np.sqrt((slopes**2 * variances).sum(axis=1))
    unreliable = (se > MAX_EXPECTANCY_SE) | (expectancy > MAX_EXPECTANCY)
    if unreliable.any():
        worst = np.flatnonzero(unreliable)[expectancy[unreliable].argmax()]
        warn(
            "few_deaths",
            name + f" rests on too few deaths to be trusted: a life "
            f"expectancy comes out as {expectancy[worst]:.1f}, with a standard error of "
            f"{se[worst]:.1f}. Pool more years or areas, or use a larger area's table.",
            rows=tables.keys[unreliable],
        )


def _refuse(given: Matrices, marked: Bools, cause: Text, fix: str) -> None:
    if marked.any():
        raise refusal(cause, given.cells(marked), fix)
