"""How detectors stored by releases 0.1.0 and 0.2.0 go on knowing their categories and IDs.

Those hold digests of the values as they *printed*, which depended on the unit, the scale and the
library. A digest cannot be undone, so it is the batch that is translated: its values are printed in
each *style* that the reference may have had, and the style that meets most digests is used.
"""

import ast
import datetime
from collections.abc import Callable, Collection, Iterator, Sequence, Set
from contextlib import suppress
from decimal import Decimal
from functools import partial
from itertools import islice, permutations, product
from typing import Any, NamedTuple
from uuid import UUID

import narwhals.stable.v1 as nw
import numpy as np

from ..._inputs.categories import number_distinct, one_of_each
from ..._inputs.keys import category_key, nanoseconds
from ..._inputs.kinds import CONTAINERS, as_objects, is_missing_object, kind_of, kinds_in
from ..._inputs.values import is_missing
from ..._typing import Array

#: A style is tried on so many values that are known as they print, and so many that are not.
_N_TRIED = 16
#: A value is printed in at most so many ways, which covers each order of five members of a set.
_MOST_PRINTS = 120
#: The widest decimal type has so many places.
_MOST_PLACES = 38

#: From a single value to the equal values that the reference may have had in its place.
Conversion = Callable[[Any], Sequence[Any]]


def printed_keys(
    values: Array, digest: Callable[[str], int], held: Array, names: Collection[str] = ()
) -> tuple[list[str], Array, Array]:
    """Return a key for each distinct value, those values, and each row's position among them.

    `held` are the digests of the rows that batches are tested against, and these choose the style.
    `names` are the keys that were learned from other rows.
    """
    distinct, inverse = _distinct_prints(values)
    cells = list(distinct) if distinct.dtype.kind in "mM" else distinct.tolist()
    is_present = ~is_missing(distinct)
    if kinds_in(distinct[is_present]) <= {"text"}:
        return list(map(str, cells)), distinct, inverse
    keys = list(map(_printed, cells))

    is_known = np.isin(list(map(digest, keys)), held)
    if is_known[is_present].all():
        return keys, distinct, inverse

    known = set(held.tolist())
    commonest_first = np.argsort(-np.bincount(inverse), kind="stable")
    present = commonest_first[is_present[commonest_first]].tolist()
    unknown = [i for i in present if not is_known[i]]
    tried = [i for i in present if is_known[i]][:_N_TRIED] + unknown[:_N_TRIED]
    style = _likeliest_style([cells[i] for i in tried], digest, known)
    known.update(map(digest, names))
    containers = _named_containers(names)
    for i in unknown:
        keys[i] = style.key(cells[i], digest, known)
        if containers and digest(keys[i]) not in known:
            keys[i] = containers.get(category_key(cells[i]), keys[i])
    return keys, distinct, inverse


def _printed(value: Any) -> str:
    """Return the key that releases 0.1.0 and 0.2.0 gave a value."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        value = int(value)
    return str(value)


def _distinct_prints(values: Array) -> tuple[Array, Array]:
    """Return the values that releases 0.1.0 and 0.2.0 told apart, and each row's index in them."""
    if values.dtype.kind != "O":
        return np.unique(values, return_inverse=True)
    try:
        inverse, _ = number_distinct(values.tolist())
    except TypeError:
        inverse, _ = number_distinct([None if is_missing_object(v) else str(v) for v in values])
    return one_of_each(values, inverse), inverse


def _named_containers(names: Collection[str]) -> dict[str, str]:
    """Map the current key of each container whose name parses, however long, to that name."""
    found: dict[str, str] = {}
    for name in names:
        literal = name.removeprefix("frozenset")
        # NumPy prints no commas, and Python would read its ['a' 'b'] as ['ab'].
        if literal[:1] in ("{", "[", "(") and "," in literal:
            with suppress(ValueError, TypeError, SyntaxError, RecursionError):
                found.setdefault(category_key(ast.literal_eval(literal)), name)
    return found


class _Verbatim(str):
    """Text that prints without quotes, in a container too."""

    def __repr__(self) -> str:
        return str(self)


class _Style(NamedTuple):
    """The types in which a reference had its single values, and its lists."""

    convert: Conversion
    sequence: Callable[[Sequence[Any]], Any] | None = None  # None keeps each list's own type

    def key(self, value: Any, digest: Callable[[str], int], known: Set[int]) -> str:
        """Return the printed form of a value whose digest is known, or else the likeliest form."""
        prints = map(_printed, islice(self._variants(value), _MOST_PRINTS))
        likeliest = next(prints)
        if digest(likeliest) in known:
            return likeliest
        return next((key for key in prints if digest(key) in known), likeliest)

    def _variants(self, value: Any) -> Iterator[Any]:
        kind = kind_of(value)
        if kind == "lists":
            yield from map(self.sequence or _sequence_like(value), self._combinations(value))
        elif kind == "sets":
            yield from self._sets(value)
        elif kind == "records":
            yield from self._records(value)
        elif is_missing_object(value):
            yield value
        else:
            yield from self.convert(value) or [value]

    def _combinations(self, items: Any) -> Iterator[tuple[Any, ...]]:
        return product(*(islice(self._variants(item), _MOST_PRINTS) for item in items))

    def _sets(self, value: Any) -> Iterator[str]:
        for members in self._combinations(value):
            for order in permutations(_as_list(members)):
                braces = f"{{{repr(list(order))[1:-1]}}}" if order else ""
                prints = [braces or "set()", f"frozenset({braces})"]
                is_frozen = isinstance(value, frozenset) != (self.sequence is _as_tuple)
                yield _Verbatim(prints[is_frozen])

    def _records(self, value: Any) -> Iterator[Any]:
        for items in self._combinations(value.values()):
            for order in permutations(zip(value, _as_list(items), strict=True)):
                yield list(order) if self.sequence is _as_tuple else dict(order)


def _likeliest_style(cells: list[Any], digest: Callable[[str], int], known: Set[int]) -> _Style:
    def score(style: _Style) -> tuple[int, int]:
        """Return how many distinct known digests a style meets, and how many in all.

        Distinct digests count first, so that floats do not win by merging large integers.
        """
        digests = [digest(style.key(cell, digest, known)) for cell in cells]
        met = [number for number in digests if number in known]
        return len(set(met)), len(met)

    is_nested = not kinds_in(cells).isdisjoint(CONTAINERS)
    sequences = [None, _as_list, _as_tuple, _as_array] if is_nested else [None]
    leaves = [leaf for cell in cells for leaf in _leaves(cell)]
    conversions = _conversions(leaves, is_nested=is_nested)
    return max((_Style(*parts) for parts in product(conversions, sequences)), key=score)


def _leaves(value: Any) -> Iterator[Any]:
    kind = kind_of(value)
    if kind not in CONTAINERS:
        yield value
        return
    for item in value.values() if kind == "records" else value:
        yield from _leaves(item)


def _conversions(leaves: list[Any], *, is_nested: bool) -> Iterator[Conversion]:
    """Yield the conversions that apply to some value. Of equally good ones, the first is chosen."""
    kinds = kinds_in(leaves)
    yield lambda value: [value]
    if "numbers" in kinds:
        yield from (_to_plain_number, _to_float)
    if "numbers" in kinds and (not is_nested or any(isinstance(v, Decimal) for v in leaves)):
        yield from (partial(_to_decimals, places=[n]) for n in range(_MOST_PLACES + 1))
        yield lambda value: [value, *_to_decimals(value, range(_MOST_PLACES + 1))]
    if kinds & {"dates", "durations"}:
        yield from (partial(_to_unit, unit=unit) for unit in ("us", "ns", "D", "ms", "s"))
        yield _to_pandas
    if "dates" in kinds and not is_nested:
        yield _to_any_zone
    if kinds & {"UUIDs", "bytes"}:
        yield lambda value: [value.bytes] if isinstance(value, UUID) else []
        yield lambda value: [UUID(bytes=value)] if type(value) is bytes and len(value) == 16 else []


def _is_finite_number(value: Any) -> bool:
    is_real = kind_of(value) == "numbers" and not isinstance(value, complex)
    return is_real and abs(value) < 10**38


def _to_float(value: Any) -> list[Any]:
    return [float(value)] if _is_finite_number(value) else []


def _to_plain_number(value: Any) -> list[Any]:
    return [int(value)] if _is_finite_number(value) and value == int(value) else _to_float(value)


def _to_decimals(value: Any, places: Sequence[int]) -> list[Any]:
    if not _is_finite_number(value) or "/" in (key := category_key(value)):
        return []
    exact = Decimal(key)
    padded = (Decimal(f"{exact:.{n}f}") for n in places)
    return [number for number in padded if number == exact]


def _to_unit(value: Any, unit: str) -> list[Any]:
    kind = kind_of(value)
    if kind not in ("dates", "durations"):
        return []
    tick = np.array(1, dtype=f"m8[{unit}]")[()]
    ticks, rest = divmod(nanoseconds(value), nanoseconds(tick))
    if rest or abs(ticks) >= 2**63:
        return []
    return [np.array(ticks, dtype=f"{'M' if kind == 'dates' else 'm'}8[{unit}]")[()]]


def _to_pandas(value: Any) -> list[Any]:
    pandas = nw.dependencies.get_pandas()
    times = _to_unit(value, "ns") if pandas else []
    return [(pandas.Timestamp if t.dtype.kind == "M" else pandas.Timedelta)(t) for t in times]


def _to_any_zone(value: Any) -> list[Any]:
    moments = _as_list(_to_unit(value, "us"))
    if not moments or not isinstance(moments[0], datetime.datetime):
        return []
    if not datetime.MINYEAR < moments[0].year < datetime.MAXYEAR:
        return []
    in_utc = moments[0].replace(tzinfo=datetime.UTC)
    offsets = (datetime.timedelta(minutes=minutes) for minutes in range(-720, 841, 15))
    return [value, *(in_utc.astimezone(datetime.timezone(offset)) for offset in offsets)]


def _sequence_like(value: Any) -> Callable[[Sequence[Any]], Any]:
    if isinstance(value, np.ndarray):
        return _as_array
    return _as_tuple if isinstance(value, tuple) else _as_list


def _as_list(items: Sequence[Any]) -> list[Any]:
    return [item.item() if isinstance(item, np.generic) else item for item in items]


def _as_tuple(items: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(_as_list(items))


def _as_array(items: Sequence[Any]) -> Array:
    """Return the items as an array, in the form in which Arrow hands over a list."""
    is_typed = all(isinstance(item, int | float | np.number | np.datetime64) for item in items)
    return np.array(items) if is_typed else as_objects(_as_list(items))
