"""Columns that are not what their dtype says: IDs, clocks, and numbers or dates as text."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._inputs.categories import is_mostly_unique
from ..._inputs.keys import category_keys
from ..._inputs.kinds import kinds_in
from ..._inputs.tables import Table
from ..._inputs.values import is_missing
from ..._notices import warn
from ..._typing import Array
from .categories import distinct_values
from .condensed import condensed_column
from .encoders import Codec, ColumnEncoder, Encoder
from .numbers import Numbers
from .schema import Schema

_SIGN = r"[-+\N{MINUS SIGN}\N{EN DASH}]"
_DIGITS = rf"\.?\d[\d.,]*([eE]{_SIGN}?\d+)?"
#: Ledgers put the sign last, or a negative number in brackets.
_NUMERAL = re.compile(rf"\s*({_SIGN}? ?{_DIGITS}|{_DIGITS} ?{_SIGN}|\( ?{_DIGITS} ?\))\s*")
_DATE = re.compile(r"\s*\d{1,4}([-/.])\d\d?\1\d{2,4}([T ].*)?\s*|\s*\d{4}/\d\d?/\d\d?\s*")
_ID_WORDS = {"id", "uid", "uuid", "user", "customer", "client", "patient", "subject", "account"}
_ID_WORDS |= {"session", "device"}
_CLOCK_WORDS = {"date", "time", "timestamp", "datetime", "day", "week", "month", "created", "ts"}
_CLOCK_WORDS |= {"at"}

_ADVICE = {
    "ids": "look like IDs, which differ in every new batch and so always drift. {leave}",
    "clocks": (
        "hold dates or timestamps. If those say when a row was recorded, they differ in every "
        "new batch and so always drift. {leave} For rows in time, name that column as the time of "
        "a HistoryDriftDetector."
    ),
    "numerals": (
        "hold numbers as text{examples}, and are compared as unordered categories. Convert them "
        "to numbers, or declare them 'categorical' in column_types."
    ),
    "dates": (
        "hold dates as text{examples}, and are compared as unordered categories. Parse them as "
        "dates, or declare their type in column_types."
    ),
}


class Mismatch(NamedTuple):
    """What a column really is, and any value that kept it from being read so."""

    kind: str  # a key of _ADVICE
    stray_value: str = ""


def review_columns(
    table: Table, encoder: Encoder, declared: Sequence[str | None], *, follows_time: bool = False
) -> bool:
    """Warn of columns whose guessed type looks wrong. Return whether any holds IDs or a clock.

    A detector that `follows_time` watches those by their steps, lags or new values, and is quiet.
    """
    if not isinstance(encoder, ColumnEncoder):
        return False
    found: dict[str, dict[Any, str]] = {}
    codecs = dict(zip(encoder.source_columns.tolist(), encoder.codecs, strict=True))
    for j, codec in codecs.items():
        is_guessed = declared[j] is None and not encoder.entries[j]
        if is_guessed and (mismatch := _find_mismatch(table, j, codec)):
            found.setdefault(mismatch.kind, {})[table.label(j)] = mismatch.stray_value
    for kind, columns in found.items():
        if follows_time and kind in ("ids", "clocks"):
            continue
        ignored = dict.fromkeys(columns, "ignore")
        leave = f"Leave them out with column_types={ignored}, or declare their type."
        examples = next((f" (beside {text!r})" for text in columns.values() if text), "")
        warn(
            f"The column(s) {list(columns)} {_ADVICE[kind].format(leave=leave, examples=examples)}"
        )
    return "ids" in found or "clocks" in found


def _find_mismatch(table: Table, j: int, codec: Codec) -> Mismatch | None:
    (values, index), words = condensed_column(table, j), _words(table.label(j))
    if isinstance(codec, Numbers):
        if not codec.is_datetime and _are_measurements(values):
            return None
        numbers = codec.read(values, table.describe(j))[index]
        numbers = numbers[~np.isnan(numbers)]
        is_plain = len(numbers) < 30 or codec.is_duration or not np.isfinite(numbers).all()
        kind = None if is_plain else _kind_of_numbers(numbers, codec.is_datetime, words)
        return Mismatch(kind) if kind else None
    distinct, inverse = distinct_values(values)
    is_present = ~is_missing(distinct)
    keys = category_keys(distinct[is_present])
    counts = np.bincount(inverse[index])[is_present]
    if counts.sum() < 30:
        return None
    is_unique = is_mostly_unique(len(keys), counts.sum())
    is_text = "text" in kinds_in(distinct) and not table.has_category_dtype(j)
    patterns = {"dates": _DATE, "numerals": _NUMERAL} if is_text else {}
    for kind, pattern in patterns.items():
        fits = np.array([bool(pattern.fullmatch(key)) for key in keys])
        stray = "" if fits.all() else keys[int(fits.argmin())]
        is_id = not stray and is_unique and all(map(str.isdigit, keys))
        most_rows_fit = counts[fits].sum() >= 0.8 * counts.sum()
        many_values_fit = fits.sum() >= (5 if stray else 20)
        if most_rows_fit and many_values_fit and not is_id:
            return Mismatch(kind, stray)
    return Mismatch("ids") if is_unique else None


def _are_measurements(values: Array) -> bool:
    """Return whether the first few values rule out both IDs and seconds since 1970."""
    if values.dtype.kind != "f":
        return False
    first = values[:64].astype(np.float64)
    return bool(((first > np.floor(first)) & (first < 1e9)).any())


def _kind_of_numbers(numbers: Array, is_datetime: bool, words: set[str]) -> str | None:
    steps, n, n_distinct = np.diff(numbers), len(numbers), len(np.unique(numbers))
    is_sorted = bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
    is_unique, is_named = is_mostly_unique(n_distinct, n), bool(words & _CLOCK_WORDS)
    if is_datetime:  # A few dates, such as those of releases, may well come again.
        return (
            "clocks"
            if is_sorted or is_unique or n_distinct > 60 or (is_named and n_distinct > 1)
            else None
        )
    if not is_unique:
        return None
    if numbers.min() > 1e9 and (is_sorted or is_named):
        return "clocks"
    if (numbers % 1).any():
        return None
    # Amounts this dense would repeat by chance, where the numbers of a counter never do.
    n_chance = n**2 / (4 * float(np.subtract(*np.quantile(numbers, [0.75, 0.25]))) + 1)
    is_counter = is_sorted or numbers.min() > 1e8 or n_chance > 8 + 4 * (n - n_distinct)
    return "ids" if is_counter or "id" in words else None


def repeated_id_column(table: Table, schema: Schema) -> Any:
    """Return the label of a column that seems to say which rows belong together, or None."""
    declared = dict(zip(schema.kept, schema.declared, strict=True))
    for j in range(table.n_columns):
        values = table.column(j)
        if j in schema.id_positions() or declared.get(j) or values.dtype.kind in "bmM":
            continue
        if _are_measurements(values):
            continue
        distinct, inverse = distinct_values(values)
        counts = np.bincount(inverse)[~is_missing(distinct)]
        if len(counts) < max(20, len(table) / 200) or np.median(counts) < 2:
            continue
        # Values that are drawn anew for each row vary in number at least as Poisson counts do.
        is_even = (
            len(counts) > len(table) / 20
            and len(counts) >= 30
            and counts.var() < 0.1 * (counts.mean() - 1)
        )
        is_whole = distinct.dtype.kind != "f" or not (np.nan_to_num(distinct) % 1).any()
        is_marked = (
            j not in declared
            or _words(table.label(j)) <= _ID_WORDS | {"no", "key"}
            or "id" in _words(table.label(j))
        )
        if is_whole and (is_even or is_marked):
            return table.label(j)
    return None


def _words(label: Any) -> set[str]:
    """Return the words of a name such as userId or created_at, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label))
    return set(re.findall(r"[a-z]+", spaced.lower())) or {""}
