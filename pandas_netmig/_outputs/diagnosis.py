"""Checking a frame without changing it, and measuring the bias from misstated ages."""

import pandas as pd

from pandas_netmig._census.align import Periods, asked_pairs, asked_times, census_pairs, plan_period
from pandas_netmig._census.cohort_checks import checked_cohorts
from pandas_netmig._census.cohorts import birth_rows
from pandas_netmig._census.grid import Options
from pandas_netmig._census.misreported_ages import misstate_ages
from pandas_netmig._census.prepare import build_panel, holds_cohorts, named_population, prepare
from pandas_netmig._errors import NetmigError, check_choice, collecting_warnings, raise_all
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import survivors
from pandas_netmig._frames.contracts import check_unique, misaligned
from pandas_netmig._frames.keys import key_names, recorded_strata
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.values import counts_and_ratio, label_column
from pandas_netmig._survival.survival_ratios import survival_ratios
from pandas_netmig._types import Floats, Names


def validate(
    frame: pd.DataFrame, *, by: Names = None, periods: Periods = None, align: str = "exact"
) -> pd.DataFrame:
    """Check a population or cohort frame, and return it unchanged or raise every problem found.

    For a population, the checks include whether the censuses' age groups line up into cohorts.

    Parameters
    ----------
    by, periods, align
        As in ``survival_ratios``.

    Raises
    ------
    NetmigError
        If any check fails. The error's ``failure_cases`` holds all the offending keys.

    Examples
    --------
    >>> korea = nm.datasets.load("korea")
    >>> korea.iloc[1:].netmig.validate()
    Traceback (most recent call last):
    pandas_netmig.NetmigError: Rows are absent for: (region=A, sex=male, age=0-4, time=1930). ...
    """
    check_choice("align", align, ["exact", "interpolate"])
    if holds_cohorts(frame):
        check_unique(checked_cohorts(frame))
        return frame.copy()
    asked = asked_pairs(periods)
    try:
        panel = build_panel(frame, by=by, times=asked_times(asked))
    except NetmigError as problem:
        with collecting_warnings():
            named = named_population(frame, by, Options())[0]
            more = misaligned(named) if asked is None and align == "exact" else None
        raise_all([problem, more])
    for pair in census_pairs(panel, asked):
        if all(census.has_ages for census in pair):
            plan_period([pair], align)
    return frame.copy()


def misstatement_bias(
    frame: pd.DataFrame,
    transfers: pd.DataFrame,
    *,
    life_table: pd.DataFrame | None = None,
    reference: pd.DataFrame | None = None,
    by: Names = None,
    periods: Periods = None,
) -> pd.DataFrame:
    """Show how a pattern of age misstatement would bias each cohort's forward estimate.

    The frame is taken to be the true population. If it holds reported counts, call ``correct_ages``
    first. In persons, the bias is::

        bias = (P1' - S' * P0') - (P1 - S * P0)

    ``P0`` and ``P1`` are a cohort's true counts at the two censuses, ``S`` is its true survival
    ratio, and a prime marks a value after misstatement. ``S'`` is the census survival ratio of the
    misstated counts where ``ratio_source`` is census, and equals ``S`` where it is life_table. The
    two rates divide net migration by the first and by the second count.

    Parameters
    ----------
    transfers : DataFrame
        The ``share`` of each ``age`` that is reported as ``reported_age``, at every census.
    life_table : DataFrame, optional
        The true mortality. The default is the national census ratios of the true population.
    reference, by, periods
        As in ``survival_ratios``. The reference population is also taken to be true.

    Returns
    -------
    DataFrame
        A row for each cohort and ``ratio_source`` (census, life_table): ``net_migration``,
        ``rate_start`` and ``rate_end`` from the misstated counts, each with its true value
        (``true_...``) and their difference (``bias``, ``bias_rate_start``, ``bias_rate_end``).

    Raises
    ------
    NetmigError
        If shares exceed one, or for any of the reasons that ``survival_ratios`` gives.

    References
    ----------
    Boulier, B. L. (1975). *The Effects of Age Misstatement on Estimates of Net Migration*. IEDR
    Discussion Paper 75-15.

    Examples
    --------
    >>> transfers = pd.DataFrame({"age": ["15-19"], "reported_age": ["20-24"], "share": [0.05]})
    >>> bias = nm.datasets.load("korea").netmig.misstatement_bias(transfers)
    >>> bias.query("region == 'A' and age_end == '15-19'").bias.round().tolist()
    [578.0, -11917.0]
    """
    population = prepare(frame, by=by)
    nation = None if reference is None else prepare(reference, by=by)
    true_nation = nation if life_table is None else None
    true = survival_ratios(
        population,
        life_table=life_table,
        reference=true_nation,
        periods=periods,
        relative=life_table is None,
    )
    reported = survival_ratios(
        misstate_ages(population, transfers),
        reference=None if nation is None else misstate_ages(nation, transfers),
        periods=periods,
        relative=True,
    )
    true, reported = (cohorts[~birth_rows(cohorts)] for cohorts in (true, reported))
    names = key_names(true)
    true = reported[names].merge(true, on=names, how="left", validate="one_to_one")
    truth = _number_and_rates(*counts_and_ratio(true))
    start, end, census_ratio = counts_and_ratio(reported)
    parts = []
    for source, ratio in (("census", census_ratio), ("life_table", counts_and_ratio(true)[2])):
        columns = {"ratio_source": label_column(source, len(true)), "survival_ratio": ratio}
        for name, found in _number_and_rates(start, end, ratio).items():
            bias = "bias" if name == "net_migration" else f"bias_{name}"
            columns |= {f"true_{name}": truth[name], name: found, bias: found - truth[name]}
        parts.append(pd.DataFrame(true[names]).assign(**columns))
    return write_record(pd.concat(parts, ignore_index=True), by=recorded_strata(population))


def _number_and_rates(start: Floats, end: Floats, ratio: Floats) -> dict[str, Floats]:
    """Return the forward estimate in persons, and as a proportion of each census's count."""
    net = end - survivors(start, end, ratio)
    return {"net_migration": net, "rate_start": divide(net, start), "rate_end": divide(net, end)}
