"""The keyword arguments that the readers share, which are declared once."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import wraps
from inspect import Parameter, signature
from typing import Any, TypedDict, TypeVar, cast, get_args

from pandas_netmig._census.grid import Options
from pandas_netmig._files.cells import Sheets
from pandas_netmig._files.layout import Header, Skipped
from pandas_netmig._frames.text import Relabel
from pandas_netmig._types import Names

Reader = TypeVar("Reader", bound=Callable[..., Any])
Counts = Hashable | list[Any] | dict[Any, Any]
"""The column of counts, a list of such columns, or a dict from each column to its time."""

_DEFAULTS = vars(Options()) | {"columns": None, "missing": None, "keep_names": False}
"""The defaults that signatures show: those of ``prepare``, with exceptions, or else None."""
_ORDER = (
    "source kind region sex age time population births deaths population_se birthplace by times "
    "missing unknown_age total_region age_labels sex_labels decimal dayfirst sheet encoding sep "
    "where skiprows header nrows na_values columns time_labels duplicates suppressed nested "
    "keep_names"
)
"""The order in which signatures list the parameters."""


class FileKeywords(TypedDict, total=False):
    """The keywords that every reader takes."""

    sex: Hashable
    age: Hashable
    time: Hashable
    by: Names
    times: Iterable[Any] | None
    age_labels: Relabel
    sex_labels: Relabel
    time_labels: Relabel
    decimal: str | None
    dayfirst: bool | None
    sheet: Sheets
    encoding: str | None
    sep: str | None
    where: Mapping[Any, Any] | None
    skiprows: Skipped
    header: Header
    nrows: int | None
    na_values: Any
    columns: Mapping[Any, Any] | None


class CountKeywords(FileKeywords, total=False):
    """The keywords for any table of counts."""

    region: Hashable | list[str]
    unknown_age: str
    total_region: str | None
    duplicates: str
    nested: str | None


class EventKeywords(CountKeywords, total=False):
    """The keywords of ``read_births`` and ``read_deaths``."""

    missing: str | None
    suppressed: str
    keep_names: bool


class PopulationKeywords(CountKeywords, total=False):
    """The keywords of ``read_population`` and ``inspect_file``."""

    population: Counts
    population_se: Hashable
    birthplace: Hashable


def with_listed_keywords(reader: Reader) -> Reader:
    """List the keywords of ``**shared: Unpack[...]`` in a reader's signature, and refuse others."""
    written = signature(reader)
    parameters = dict(written.parameters)
    (keywords,) = get_args(parameters.pop("shared").annotation)
    for name, hint in keywords.__annotations__.items():
        default = _DEFAULTS.get(name)
        parameters[name] = Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=hint)

    @wraps(reader)
    def checked(*args: Any, **kwargs: Any) -> Any:
        for name in kwargs:
            if name not in parameters:
                raise TypeError(f"{reader.__name__}() got an unexpected keyword argument {name!r}")
        return reader(*args, **kwargs)

    listed = [parameters[name] for name in sorted(parameters, key=_ORDER.split().index)]
    vars(checked)["__signature__"] = written.replace(parameters=listed)
    return cast(Reader, checked)
