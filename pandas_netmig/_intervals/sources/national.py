"""Chance in the nation's deaths, which an estimator with an interval of its own works out."""

from pandas_netmig._intervals.sharing import ByNation
from pandas_netmig._intervals.source import Source

SOURCE = Source("national", "chance in the nation's deaths", ByNation(each_cohort=True))
