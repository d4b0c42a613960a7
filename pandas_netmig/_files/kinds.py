"""How each kind of file is asked for and finished, for callers that take any kind."""

from typing import Any

from pandas_netmig._files.events import as_events, event_request
from pandas_netmig._files.layout import Request
from pandas_netmig._files.life_table import as_life_table
from pandas_netmig._files.population import as_population
from pandas_netmig._files.steps import Finish


def request_for(kind: str, arguments: dict[str, Any]) -> Request:
    """The arguments as that kind's reader takes them."""
    return (event_request if kind in ("births", "deaths") else Request.of)(kind, arguments)


def finish_for(kind: str) -> Finish:
    """That reader's last step."""
    return {"population": as_population, "life_table": as_life_table}.get(kind, as_events)
