"""Building a life table."""

import pandas as pd

from pandas_netmig._errors import NetmigError, check_frame, check_number, some
from pandas_netmig._formulas.age_groups import single_edges
from pandas_netmig._frames.column_names import flat, role_of
from pandas_netmig._frames.groups import as_names
from pandas_netmig._life_tables.complete import UNNAMED, completed
from pandas_netmig._life_tables.tables import function_of, read_matrices
from pandas_netmig._types import Names


def life_table(
    frame: pd.DataFrame, *, by: Names = None, years: float = 1, single_ages: bool = False
) -> pd.DataFrame:
    """Build full life tables, one for each region, sex and time in the frame.

    Parameters
    ----------
    frame : DataFrame
        ``age`` with ``deaths`` and ``exposure`` (person-years) or ``population``, which Greville's
        method turns into a table; or ``age`` with any of ``mx``, ``qx``, ``lx`` and ``Lx``.
    by : str or list of str, optional
        Further columns that tell tables apart.
    years : float
        The years that the deaths cover, where the frame has a ``population``.
    single_ages : bool
        Interpolate an abridged table to single years. Its groups keep their totals.

    Returns
    -------
    DataFrame
        The keys, ``age``, ``mx``, ``qx``, ``lx``, ``Lx``, ``Tx`` and ``ex`` on a radix of 100,000,
        and any ``deaths``.

    Raises
    ------
    NetmigError
        For gaps in the ages, empty or negative values, or survivors that rise with age.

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
        raise NetmigError(f"by= names {some(absent)}, which is no column of the frame.")
    people = [name for name in frame.columns if role_of(name) == "population"]
    from_population = len(people) == 1 and "exposure" not in map(function_of, frame.columns)
    if years != 1 and not from_population:
        raise NetmigError(
            "years= multiplies a population column. Exposure is in person-years already."
        )
    given = read_matrices(
        frame.rename(columns={people[0]: "exposure"}) if from_population else frame,
        names,
        UNNAMED,
    )
    if "exposure" in given.columns:
        given.columns["exposure"] = given.columns["exposure"] * years
    tables = completed(given, UNNAMED)
    if not tables.knows_radix:
        raise NetmigError("The radix cannot be told from Lx alone. Add the lx column.")
    if single_ages:
        tables = tables.regrouped(single_edges(tables.edges))
    return tables.to_frame()
