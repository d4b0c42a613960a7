"""What a borrowed life table's error grows by in a smaller area (Kintner and Swanson).

It revises an interval that is there already, so ``adjust_borrowed`` works it out.
"""

from pandas_netmig._intervals.source import Source
from pandas_netmig._intervals.steps import ByStepsWithinArea

SOURCE = Source("local", "borrowing a life table", ByStepsWithinArea(), step="adjust_borrowed")
