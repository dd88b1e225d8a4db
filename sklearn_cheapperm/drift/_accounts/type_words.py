"""Changes that are none of substance: the same values in another type, zone or spelling."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal

from ..._inputs.keys import category_key
from .._reading.dates import parse_iso
from .._reading.value_types import ValueType


def describe_type_change(old: ValueType | None, new: ValueType | None) -> str | None:
    """Describe how the type of a column differs in the batch, or return None if it does not."""
    if old is None or new is None or old == new:
        return None
    if {old.kind, new.kind} == {"booleans", "numbers"}:  # A missing value alone does that.
        return None
    if old.kind != new.kind:
        return f"the type changed from {old.kind} to {new.kind}"
    if new.zone is None:
        return f"the batch lost its time zone, {old.zone}, and is read as UTC"
    if old.zone is None:
        return f"the batch gained a time zone, {new.zone}; the reference is read as UTC"
    return f"the time zone changed from {old.zone} to {new.zone}"


def _visible(text: str) -> str:
    return "".join(letter for letter in text if unicodedata.category(letter) not in ("Cf", "Cc"))


def _unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _ascii(text: str) -> str:
    """Return a text's ASCII characters, which survive any mix-up of encodings."""
    return "".join(letter for letter in text if letter.isascii())


def _as_number(text: str) -> str:
    if re.fullmatch(r"\s*[-+]?[\d.]{1,40}([eE][-+]?\d\d?)?\s*", text):
        with suppress(ArithmeticError):
            return category_key(Decimal(text))
    return text


def _as_date(text: str) -> str:
    date = parse_iso(text.replace("/", "-"))
    return text if date is None else category_key(date)


#: Each way in which two spellings may differ, and what is left of a text without it.
SPELLINGS: dict[str, Callable[[str], str]] = {
    "spaces": lambda text: "".join(text.split()),
    "letter case": str.casefold,
    "spaces and letter case": lambda text: "".join(text.casefold().split()),
    "Unicode spelling, such as a combining accent": lambda text: unicodedata.normalize(
        "NFKC", text
    ),
    "invisible characters": _visible,
    "accents": _unaccented,
    "accents or encoding": lambda text: _ascii(text) or text,
    "what separates their words": lambda text: re.sub(r"(?<=\w)[-_ ](?=\w)", " ", text),
    "the spelling of a number": _as_number,
    "the spelling of a date": _as_date,
}
