"""Areas of the same name in different strata."""

import warnings

import dask.dataframe as dd
import pandas as pd
import pytest

import pandas_netmig as nm
import pandas_netmig.dask  # noqa: F401
from tests.support import country

pytestmark = pytest.mark.filterwarnings("error::pandas_netmig.AssumptionWarning")


def estimates(stratum, *regions):
    parts = [country(i, names).assign(**{stratum: f"s{i}"}) for i, names in enumerate(regions)]
    people = pd.concat(parts, ignore_index=True)
    people["code"] = people[stratum] + people["region"] if stratum != "race" else people["region"]
    return people.netmig.survival_ratios(by=stratum, relative=True).forward()


@pytest.mark.parametrize(
    ("stratum", "regions"),
    [("state", ["ABW", "ABW"]), ("st", ["ABW", "CDW"]), ("st", ["AW", "CW"])],
)
@pytest.mark.parametrize(
    "summed",
    [
        lambda result: result.total(by="region"),
        lambda result: result.by_age_at_move().total(by=["region", "age"]),
        lambda result: result.netmig.plot.ranked_regions(),
        lambda result: dd.from_pandas(result, npartitions=2).netmig.total(by="region"),
    ],
)
def test_summing_namesakes_warns(stratum, regions, summed):
    result = estimates(stratum, *regions)
    with pytest.warns(nm.AssumptionWarning, match=f"add '{stratum}' to by=.*region=[AW]"):
        summed(result)


def test_sums_that_keep_the_areas_apart_are_silent():
    result = estimates("st", "ABW", "CDW")
    assert len(result.total(by=["st", "region"])) == len(result.total(by=["code", "region"])) == 6
    assert len(estimates("state", "AB", "CD").total(by="region")) == 4


@pytest.mark.parametrize("regions", [["ABCDEF", "ABCDEF"], ["ABCDEF", "AB", "EF"]])
def test_summing_over_races_is_silent_even_if_some_live_in_few_regions(regions):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(estimates("race", *regions).total(by="region")) == 6
