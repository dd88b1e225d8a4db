"""Dates that are spelt in other ways than 2031-12-24.

A *spelling* is a format of `strptime`, in which a space stands for any separator.
"""

import datetime
import re
from collections.abc import Sequence
from itertools import product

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


def may_be_date(text: str) -> bool:
    """Return whether a text looks like a date whose numbers do not give its place in time."""
    return bool(_LIKE_A_DATE.search(text))


def parse_dates(distinct: Array, inverse: Array, spellings: Sequence[str]) -> Array | None:
    """Return a column's distinct values as dates, or None if no one spelling fits them all.

    Where several fit, the one is taken under which the rows follow each other most evenly.
    `inverse` is the position of each row's value.
    """
    if not spellings or not len(distinct) or not _may_be_spelt(distinct[:1]):
        return None
    texts = [re.sub(r"[-/.,\s]+", " ", key).strip() for key in category_keys(distinct)]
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
