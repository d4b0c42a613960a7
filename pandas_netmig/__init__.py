"""Net migration from two censuses, with intervals."""

from pandas_netmig._errors import NetmigError, NetmigWarning

__all__ = ["NetmigError", "NetmigWarning"]
