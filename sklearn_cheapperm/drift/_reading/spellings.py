"""Dates that are spelt in other ways than 2031-12-24.

A *spelling* is a format of `strptime`, in which a space stands for any separator.
"""

import datetime
import re
from collections.abc import Sequence
from itertools import permutations, product

import numpy as np

from ..._inputs.keys import category_keys
from ..._inputs.kinds import as_objects
from ..._typing import Array
from .dates import as_seconds

#: These can be read in one way only.
YEAR_FIRST = ("%Y %m %d", "%Y%m%d", "%Y %b %d")
#: Of these, several may fit one text, such as 01/11/30.
ANY_SPELLING = (
    *YEAR_FIRST,
    *("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
    *("%Y %m", "%m %Y", "%b %Y", "%B %Y", "%b %y"),
)
_TIMES_OF_DAY = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S %f", " %I:%M %p", " %I:%M:%S %p")

_MONTH = (
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t?ember|ober)?"
)
#: A month's name; a slash; or a day, month, week or quarter that is followed by a year.
_LIKE_A_DATE = re.compile(
    rf"(?<![a-z]){_MONTH}(?![a-z])"
    r"|^\s*\d\d?/\d"
    r"|^\s*(q|[ck]?w|week ?)?(\d\d?[-/.' ]+){1,2}\d\d(?!\.\d)",
    re.IGNORECASE,
)
#: Two or three numbers, of which the last may have a suffix, as in 1.2.10-beta.
_NUMBERS = re.compile(r"\s*\d+([-/. ])\d+(\1\d+)?\D*")
_LIKE_A_VERSION = re.compile(r"\d\d?\.\d\d?\.\d\d?")


def may_be_dates(texts: Sequence[str]) -> bool:
    """Return whether texts look like dates whose numbers do not give their order in time."""
    if not all(map(_LIKE_A_DATE.search, texts)):
        return False
    numbers = [re.findall(r"\d+", text) for text in texts]
    if not all(map(_NUMBERS.fullmatch, texts)) or len(set(map(len, numbers))) > 1:
        return True
    if not _fit_a_calendar(np.array(numbers, dtype=np.float64)):
        return False
    has_dots = "." in texts[0]
    if lack_padding(texts):
        return not has_dots
    # A batch is read without its history, and 12.11.10 may well follow the version 12.11.9.
    only_last_varies = all(parts[:-1] == numbers[0][:-1] for parts in numbers)
    has_padding = re.search(r"^\s*0" if has_dots else r"\b0", texts[0])
    return bool(has_padding) or not only_last_varies


def lack_padding(texts: Sequence[str]) -> bool:
    """Return whether some text is numbers alone, with a 1 where 01/11/30 has 01."""
    return any(_NUMBERS.fullmatch(text) and re.search(r"(?<!\d)\d(?!\d)", text) for text in texts)


def _fit_a_calendar(numbers: Array) -> bool:
    """Return whether the columns can be a month, a day and a year; or if two, a week and a year."""
    limits = (12, 31) if numbers.shape[1] == 3 else (53,)
    is_small_or_year = (numbers < 100) | (numbers >= 1000)
    return bool(is_small_or_year.all()) and any(
        ((numbers[:, columns] >= 1) & (numbers[:, columns] <= limits)).all()
        for columns in permutations(range(numbers.shape[1]), len(limits))
    )


def parse_dates(distinct: Array, inverse: Array, spellings: Sequence[str]) -> Array | None:
    """Return a column's distinct values as dates, or None if no one spelling fits them all.

    Where several fit, the one is taken under which the rows follow each other most evenly.
    `inverse` is the position of each row's value.
    """
    if not spellings or not len(distinct) or not _may_be_spelt(distinct[:1]):
        return None
    keys = list(category_keys(distinct))
    if all(map(_LIKE_A_VERSION.fullmatch, keys)) and lack_padding(keys):
        return None
    texts = [re.sub(r"[-/.,\s]+", " ", key).strip() for key in keys]
    readings = []
    for day, time_of_day in product(spellings, _TIMES_OF_DAY):
        try:
            dates = [datetime.datetime.strptime(text, day + time_of_day) for text in texts]
        except ValueError:
            continue
        readings.append(as_objects(dates))
    return min(readings, key=lambda dates: _unevenness(dates, inverse), default=None)


def _may_be_spelt(first: Array) -> bool:
    """Return False for a plain number, unless it has the eight digits of 20311224."""
    [key] = category_keys(first)
    return bool(re.fullmatch(r"(19|20)\d{6}", key) or not re.fullmatch(r"-?\d*\.?\d*", key))


def _unevenness(dates: Array, inverse: Array) -> tuple[int, float]:
    """Return how often time falls from row to row, and its longest move over its shortest."""
    moves = np.diff(as_seconds(dates, "", takes_text=False)[inverse])
    lengths = np.abs(moves[moves != 0])
    return int((moves < 0).sum()), lengths.max(initial=1) / lengths.min(initial=np.inf)
