"""Working out from its name which role a column plays, such as region, sex or age."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from pandas_netmig._errors import (
    Argument,
    AssumptionWarning,
    Message,
    NetmigError,
    Text,
    some,
    warn,
)
from pandas_netmig._frames.groups import group_rows
from pandas_netmig._frames.text import fold, fold_header, vocabulary, words

KEY_ROLES = ("region", "birthplace", "sex", "age", "time")
ROLES = [*KEY_ROLES, "population", "population_se"]
JOIN = " / "
"""The separator that ``prepare(region=[...])`` puts between the parts of a region's label."""
_SYNONYMS = {
    "region": vocabulary(
        """region regions area geo geography geoid geoname geocode location name areaname areacode
        regionname regioncode regionid state statename stname county countyname ctyname fips
        province district municipality country countryorarea countryname place residence
        placeofresidence nuts tract block cell zone city division bundesland land kreis gemeinde
        gebiet departement commune provincia provincias municipio municipios estado entidad
        entidadfederativa comunidad uf regiao territorio regione comune regio regios gemeente
        provincie kommun kommune lan fylke omrade alue wojewodztwo powiat kraj judet
        refarea referencearea codgeo libgeo регион"""
    ),
    "birthplace": vocabulary(
        """birthplace placeofbirth pob born bornin birthregion regionofbirth stateofbirth
        countryofbirth geburtsort lieudenaissance lugardenacimiento naturalidade"""
    ),
    "sex": vocabulary(
        "sex sexes gender sexe sexo sesso geschlecht geslacht kon kjonn plec pohlavi sukupuoli "
        "nem пол"
    ),
    "age": vocabulary(
        """age ages agegroup agegroups agegrp ageband ageclass agerange agecategory ageyears
        ageinterval alter altersgruppe altersgruppen altersjahre edad edades grupodeedad
        gruposdeedad idade faixaetaria grupoetario grupodeidade eta classedieta groupedage
        classedage trancheage tranchedage leeftijd alder wiek vek ika eletkor varsta
        aged aged100 edat возраст"""
    ),
    "time": vocabulary(
        """time year yr date period census censusyear censusdate timeperiod refdate referencedate
        jahr stichtag datum zeit annee an ano anio fecha periodo anno data jaar perioden periode
        ar aar tid rok vuosi ev год"""
    ),
    "population": vocabulary(
        """population pop count counts value values obsvalue persons people number n inhabitants
        residents estimate popestimate poptotal totalpopulation totpop bevolkerung bevoelkerung
        einwohner anzahl wert poblacion habitantes valor populacao popolazione valore effectif
        valeur nb bevolking aantal befolkning folkmangd ludnosc vaesto население"""
    ),
    "population_se": vocabulary("populationse popse"),
}
_AGE_PREFIXES = (
    "agegroup",
    "faixaetaria",
    "grupodeedad",
    "gruposdeedad",
    "edadquinq",
    "groupedage",
)

_LEVEL = re.compile(r"(adm|admin|nuts|lau|gid_|name_)\d")
"""The names that gazetteers give to administrative levels, such as ``adm1``."""

_NO_COUNT = vocabulary(
    """pct perc percent percentage percentages share proportion ratio rate change growth density
    median mean average index code id fips km sqkm area moe margin error rank anteil prozent
    pourcentage taux porcentaje porcentual tasa codigo percentuale percentual"""
)

_MOST_MEASURES = 12


def name_columns(
    frame: pd.DataFrame, roles: Sequence[str], *, keep: Sequence[Any] = (), **given: Any
) -> pd.DataFrame:
    """Return a shallow copy in which columns not in ``keep`` are renamed for their roles."""
    frame = flat(frame).copy(deep=False)
    for role, name in given.items():
        if isinstance(name, list):  # Several columns are joined into one.
            parts = [frame[_given(frame, role, part)].astype("string").str.strip() for part in name]
            given[role] = JOIN.join(map(str, name))
            frame[given[role]] = parts[0].str.cat(parts[1:], sep=JOIN)
    chosen = columns_for_roles(frame, roles, keep, given)
    names = {role: f"{role}_original" for role in chosen} | {v: k for k, v in chosen.items()}
    frame.columns = [names.get(name, name) for name in frame.columns]
    return _with_sex_from_indicator(frame) if "sex" in roles else frame


def columns_for_roles(
    frame: pd.DataFrame, roles: Sequence[str], keep: Sequence[Any], given: Mapping[str, Any]
) -> dict[str, Hashable]:
    """Return each role's column: the ``given`` one, or else a likely one not in ``keep``."""
    if frame.columns.has_duplicates:
        raise repeated_columns(frame.columns[frame.columns.duplicated()])
    chosen = {role: _given(frame, role, name) for role, name in given.items() if name is not None}
    for role in roles:
        if role not in chosen:
            free = [name for name in frame.columns if name not in [*chosen.values(), *keep]]
            if (name := likely_column(frame, role, free)) is not None:
                chosen[role] = name
    if len(set(chosen.values())) < len(chosen):
        raise NetmigError(
            f"One column is named for two roles: {chosen}. Give each role its own column."
        )
    return chosen


def repeated_columns(names: Collection[Any]) -> NetmigError:
    """Return the error for column names that appear more than once."""
    return NetmigError(
        f"The columns {some(names)} appear twice. Keep one of each.", kind="ambiguous_column"
    )


def _given(frame: pd.DataFrame, role: str, name: Any) -> Hashable:
    """Return the column that the user named for a role, in any letter case."""
    alike = [column for column in frame.columns if fold(column) == fold(name)]
    if name not in frame.columns and len(alike) != 1:
        columns = ", ".join(map(str, frame.columns))
        raise NetmigError(
            Argument(role, name, suggested=False) + f" names no column. Choose among: {columns}.",
            kind="unknown_column",
        )
    return name if name in frame.columns else alike[0]


def _with_sex_from_indicator(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn an indicator column such as ``male``, which holds 0 and 1, into a sex column."""
    named = [name for name in frame.columns if fold(name) in ("male", "female")]
    if "sex" in frame.columns or len(named) != 1:
        return frame
    sex = fold(named[0])
    other = "male" if sex == "female" else "female"
    meaning = dict.fromkeys(["1", "1.0", "true"], sex) | dict.fromkeys(["0", "0.0", "false"], other)
    labels = {label: meaning.get(fold(label)) for label in frame[named[0]].unique()[:3]}
    if None in labels.values():
        return frame
    return frame.assign(sex=frame[named[0]].map(labels)).drop(columns=named)


def likely_column(frame: pd.DataFrame, role: str, free: Sequence[Hashable]) -> Hashable | None:
    """Return the column in ``free`` whose name suggests the role, or None."""
    if role in free:
        return role
    named = [name for name in free if role_of(name) == role]
    if len(named) > 1:
        named = [name for name in named if frame[name].notna().any()]
    if len(named) < 2:
        return next(iter(named), None)
    if role == "region":
        name = max(named, key=lambda column: (frame[column].nunique(), _is_text(frame[column])))
        warn(
            "region_guessed",
            f"Of the columns {some(named)}, the region is taken to be {name!r}. "
            + Message("If that is wrong, pass {region=}."),
        )
        return name
    exact = [name for name in named if fold(name) == role]
    if len(exact) == 1:
        return exact[0]
    columns = frame[named]
    if role in ("sex", "age") and len(columns.drop_duplicates()) == columns.nunique().min():
        return named[-1]  # The columns are a code and its label, so either will do.
    raise NetmigError(
        f"Any of {some(named)} could be the {role} column. Name it with " + Argument(role) + ".",
        kind="ambiguous_column",
    )


def _is_text(column: pd.Series) -> bool:
    return any(re.search(r"[^\W\d]", str(cell)) for cell in column.head(20))


def role_of(name: object) -> str | None:
    """Return the role that a column's name suggests, in any letter case and several languages."""
    text = re.sub(r"\(.*\)|\[.*\]|( \d)+$", "", fold(name))
    key = re.sub(r"[\W_]", "", text)
    role = next((role for role, names in _SYNONYMS.items() if key in names), None)
    return role or ("age" if key.startswith(_AGE_PREFIXES) and key.isalpha() else None)


def roles_in_words(name: object) -> set[str]:
    """Return the roles that the words of a longer name suggest, as in "province of residence"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    roles = {role_of(word) for word in words(text) if len(word) > 2}
    return {role for role in roles if role} | ({"region"} if _LEVEL.match(fold(text)) else set())


def columns_like(frame: pd.DataFrame, pattern: str) -> list[Hashable]:
    """Return the columns whose names match a pattern, in lower case with spaces between words."""
    return [
        name
        for name in frame.columns
        if re.fullmatch(pattern, re.sub(r"[\W_]+", " ", fold_header(name)).strip())
    ]


def warn_of_unused_columns(frame: pd.DataFrame, pattern: str, why: Text, table: Text = "") -> None:
    """Warn that the columns matching a pattern are not used, unless they are empty or zero."""
    unused = [
        name for name in columns_like(frame, pattern) if not frame[name].dropna().isin([0]).all()
    ]
    if unused:
        where = " of " + table if table else ""
        text = f"The column {some(unused)}" + where + " is not used. " + why
        warn("unused_columns", text, AssumptionWarning, about=some(unused))


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with any keys in its index as columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def are_code_and_label(frame: pd.DataFrame, first: Hashable, second: Hashable) -> bool:
    """Return whether two columns are a code and its label. Two constant columns do not count."""
    sizes = {group_rows(frame, names).count for names in ([first], [second], [first, second])}
    return len(sizes) == 1 and sizes != {1}


def is_not_a_count_label(label: object) -> bool:
    """Return whether a header or measure names something other than a count, such as a share."""
    if label in (None, "ID"):  # Idaho
        return False
    text = fold_header(label)
    text = re.sub(r"(mean|average) population|(urban|rural|metro\w*|remote|other) area", "", text)
    return "%" in text or bool(_NO_COUNT & set(words(text)))


def has_other_measures(labels: Sequence[Any]) -> bool:
    """Return whether a column's labels name a few measures, of which some are not counts."""
    # In a label, "area" means a place and not a surface area.
    others = [is_not_a_count_label(re.sub(r"(?i)\barea\b", "", str(label))) for label in labels]
    return len(labels) <= _MOST_MEASURES and any(others)
