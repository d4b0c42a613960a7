"""The error of the totals that estimates were scaled to. It comes in through their ties."""

from pandas_netmig._uncertainty.sharing import ByNobody
from pandas_netmig._uncertainty.source import Source

SOURCE = Source("outside", "the outside totals", ByNobody())
