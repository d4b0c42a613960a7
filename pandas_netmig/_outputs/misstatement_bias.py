"""The bias that misstated ages put into estimates (Boulier)."""

import pandas as pd

from pandas_netmig._census.align import Periods
from pandas_netmig._census.cohorts import birth_rows
from pandas_netmig._census.misreported_ages import misstate_ages
from pandas_netmig._census.prepare import prepare
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import survivors
from pandas_netmig._frames.keys import key_names, recorded_strata
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.values import counts_and_ratio, label_column
from pandas_netmig._survival.survival_ratios import survival_ratios
from pandas_netmig._types import Floats, Names


def misstatement_bias(
    frame: pd.DataFrame,
    transfers: pd.DataFrame,
    *,
    life_table: pd.DataFrame | None = None,
    reference: pd.DataFrame | None = None,
    by: Names = None,
    periods: Periods = None,
) -> pd.DataFrame:
    """Show what a pattern of misstated ages would do to each cohort's forward estimate.

    The frame is taken as the true population. For reported counts, call ``correct_ages`` first.

    Parameters
    ----------
    transfers : DataFrame
        The ``share`` of each ``age`` that is given as ``reported_age``, at every census.
    life_table : DataFrame, optional
        True survival. The default is the true population's national ratios.
    reference, by, periods
        As in ``survival_ratios``. The reference is true as well.

    Returns
    -------
    DataFrame
        A row for each cohort and ``ratio_source`` (census, life_table): ``net_migration``,
        ``rate_start`` and ``rate_end`` from the misstated counts, each with its true value
        (``true_...``) and their difference (``bias``, ``bias_rate_start``, ``bias_rate_end``).

    Raises
    ------
    NetmigError
        For shares above one, or as ``survival_ratios`` does.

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
        population, life_table=life_table, reference=true_nation, periods=periods
    )
    reported = survival_ratios(
        misstate_ages(population, transfers),
        reference=None if nation is None else misstate_ages(nation, transfers),
        periods=periods,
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
    net = end - survivors(start, end, ratio)
    return {"net_migration": net, "rate_start": divide(net, start), "rate_end": divide(net, end)}
