"""Labels of regions and strata, which are kept as they are but for stray spaces."""

import numpy as np
import pandas as pd

from pandas_netmig._frames.groups import factorize
from pandas_netmig._types import Ints

_SPACES = str.maketrans(
    dict.fromkeys("\xa0\u2007\u2009\u202f", " ") | dict.fromkeys("\u200b\ufeff\u00ad", "")
)


def sorted_labels(labels: pd.Index) -> tuple[Ints, pd.Index]:
    """Strip distinct labels and sort them; return each one's place (-1 if blank) and the list."""
    if labels.inferred_type == "string" and not labels.hasnans:
        labels = labels.astype(str).str.strip()
        filled = labels != ""
        labels = labels if filled.all() else labels.where(filled)
        labels = _without_twins(labels)
    elif labels.dtype.kind not in "iufbM" or not isinstance(labels.dtype, np.dtype):
        cells = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in labels]
        labels = pd.Index(cells, dtype=object, tupleize_cols=False)
    if labels.is_monotonic_increasing and labels.is_unique and not labels.hasnans:
        return np.arange(len(labels)), labels.infer_objects()
    try:
        place, labels = pd.factorize(labels, sort=True)
    except TypeError:
        place, labels = pd.factorize(labels)
    return place, labels.infer_objects()


def plain_spaces(text: str) -> str:
    """A label with ordinary spaces for non-breaking ones, and without invisible marks."""
    return text.strip() if text.isascii() else text.translate(_SPACES).strip()


def _without_twins(labels: pd.Index) -> pd.Index:
    """Make one label of those that differ only in their kind of space."""
    if "".join(labels.dropna().tolist()).isascii():
        return labels
    plain = labels.map(plain_spaces, na_action="ignore")
    return labels.where(~plain.duplicated(keep=False), plain)


def label_array(codes: Ints, labels: pd.Index) -> pd.api.extensions.ExtensionArray:
    """A column from codes: a categorical for text, and plain values for numbers."""
    if labels.dtype.kind in "iufbM" and (codes >= 0).all():
        return labels.array.take(codes)
    return pd.Categorical.from_codes(codes, labels, validate=False)


def clean_regions(column: pd.Series) -> pd.Series:
    """The column with its labels as a prepared frame has them."""
    codes, labels = factorize(column)
    place, labels = sorted_labels(labels)
    return pd.Series(label_array(place[codes], labels), index=column.index, name=column.name)
