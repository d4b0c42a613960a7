"""The error of the totals that estimates were scaled to. It comes in through their ties."""

from pandas_netmig._intervals.sharing import ByNobody
from pandas_netmig._intervals.source import Source

SOURCE = Source("outside", "the outside totals", ByNobody())
