"""What changed in a column or a pair, in a few words and in the user's own units.

The test has said *that* it changed. Here the likeliest accounts compete, by rough z-scores.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import xlogy

from .._typing import Array
from ._codecs import N_SHARED, Categories, Codec, Names, Numbers
from ._pairs import Levels, surprises

#: An account is given beside a stronger one if its z-score reaches this.
_CLEAR = 3.5

Account = tuple[float, str]


@dataclass(frozen=True, eq=False)
class Change:
    """One column's values in the reference and in a batch."""

    codec: Codec
    old: Array
    new: Array
    names: Names

    @classmethod
    def of(cls, codec: Codec, old: Array, new: Array, names: Names) -> Self:
        if isinstance(codec, Numbers):
            old, new = codec.settled(old), codec.settled(new)
        return cls(codec, old, new, names)

    def show(self, value: float) -> str:
        codec = self.codec
        return codec.show(value) if isinstance(codec, Numbers) else codec.show(value, self.names)

    def __str__(self) -> str:
        gaps = np.isnan(self.old), np.isnan(self.new)
        missing = _shares("missing", *gaps)
        old, new = np.sort(self.old[~gaps[0]]), np.sort(self.new[~gaps[1]])
        if len(old) == 0 or len(new) == 0:
            return missing[1]
        if new[0] == new[-1] and old[0] != old[-1] and len(new) > 1:
            strength = math.sqrt(-2 * len(new) * math.log(max((old == new[0]).mean(), 1e-9)))
            values = strength, f"now always {self.show(new[0])}"
        elif isinstance(self.codec, Categories):
            values = self._categories(old, new)
        else:
            values = self._numbers(old, new)
        return _join(missing, values)

    def _categories(self, old: Array, new: Array) -> Account:
        values, before, after = _tally(old, new)
        z = _z(before, len(old), after, len(new))
        # A reference of an old format has lost the names of its rare values.
        is_new = (before == 0) & (old[0] >= N_SHARED)
        # The reference's own singletons say how many new values chance alone would bring.
        z_new = float(_z((before == 1).sum(), len(old), after[is_new].sum(), len(new)))
        ranked = np.argsort(-z).tolist()
        top = int(np.where(is_new, after, 0).argmax())
        if is_new.sum() > 3 and z_new > _CLEAR and after[top] < 0.5 * after[is_new].sum():
            share = _percents((before == 1).sum() / len(old), after[is_new].sum() / len(new))
            words = f"{is_new.sum():,} new values, such as {self.show(values[top])}: {share}"
            twins = self._twins(values[is_new], values[before > 0])
            return z_new, words + (twins[0][2] if twins else "")

        def clause(i: int) -> str:
            share = _percents(before[i] / len(old), after[i] / len(new))
            return f"{'new value ' * bool(is_new[i])}{self.show(values[i])} {share}"

        gaps = after / len(new) - before / len(old)
        first = next((i for i in ranked[:3] if is_new[i] and z[i] > z[ranked[0]] / 2), ranked[0])
        if twins := self._twins(values[[first]], values[before > 0]) if is_new[first] else []:
            second = int(values.searchsorted(twins[0][1]))
            return z[first], f"{clause(first)}; {clause(second)}{twins[0][2]}"
        second = next((i for i in ranked if gaps[i] * gaps[first] < 0), first)
        is_told = second != first and z[second] > _CLEAR - 1 and len(values) > 2
        return z[first], clause(first) + f"; {clause(second)}" * bool(is_told)

    def _twins(self, new: Array, old: Array) -> list[tuple[float, float, str]]:
        """New values that are old ones spelt another way."""
        assert isinstance(self.codec, Categories)
        known = {
            name: v for v in old.tolist() if (name := self.codec.names.get(int(v))) is not None
        }
        for how, plain in _SPELLINGS.items():
            by_plain = {plain(name): v for name, v in known.items()}
            spelt = [(v, plain(self.names.get(int(v), ""))) for v in new.tolist()]
            if found := [
                (v, by_plain[s], f" (they differ only in {how})") for v, s in spelt if s in by_plain
            ]:
                return found
        return []

    def _numbers(self, old: Array, new: Array, prefix: str = "") -> Account:
        values, before, after = _tally(old, new)
        if before.max() > len(old) / 2 and not prefix:  # A usual value would hide all medians.
            usual = values[before.argmax()]
            own = _shares(f"value {self.show(usual)}", old == usual, new == usual)
            old, new = old[old != usual], new[new != usual]
            if len(old) == 0 or len(new) == 0:
                return own[0], own[1] + (
                    f"; now also {self.show(_middle(new))}" if len(new) else ""
                )
            rest = self._numbers(old, new, f"apart from {self.show(usual)}, ")
            return max(own[0], rest[0]), _join(own, rest)

        n, m = len(self.old), len(self.new)
        z = _z(before, n, after, m) * (after > 1) * (after / m > before / n)
        peak = int(z.argmax())
        old_rest, new_rest = old[old != values[peak]], new[new != values[peak]]
        # One value explains it only if the others are much as they were.
        others = self._shape(old_rest, new_rest)[0] if len(old_rest) and len(new_rest) else 0.0
        if z[peak] > max(_CLEAR, others) and others < _CLEAR + 0.5:
            what = f"{'value' if before[peak] else 'new value'} {self.show(values[peak])}"
            return z[peak], f"{what} {_percents(before[peak] / n, after[peak] / m)}"
        strength, words = self._shape(old, new)
        return strength, prefix + words

    def _shape(self, old: Array, new: Array) -> Account:
        """The best account of two sorted samples."""
        ranks = _ranks(old, new)
        scale = math.sqrt(12 / (1 / len(old) + 1 / len(new)))
        medians, accounts = (self.show(_middle(old)), self.show(_middle(new))), []
        shift = abs(ranks.mean() - 0.5) * scale
        if medians[0] != medians[1]:
            accounts.append((shift, "median {} → {}".format(*medians)))
        elif (
            np.isfinite(means := [old.mean(), new.mean()]).all()
            and len({*map(self.show, means)}) > 1
        ):
            accounts.append((0.9 * shift, "mean {} → {}".format(*map(self.show, means))))
        spans = (
            f"{self.show(_middle(v, 0.1))} to {self.show(_middle(v, 0.9))}" for v in (old, new)
        )
        own = _ranks(old, old[:: 1 + len(old) // 2000])
        spread = 2 * abs(np.abs(ranks - 0.5).mean() - np.abs(own - 0.5).mean()) * scale
        accounts.append((0.8 * spread, "middle 80% from {} → {}".format(*spans)))
        for side, end, beyond in [
            ("above", old[-1], new > old[-1]),
            ("below", old[0], new < old[0]),
        ]:
            z = float(_z(1, len(old), beyond.sum(), len(new))) * (beyond.mean() > 1 / len(old))
            accounts.append((z, f"{side} {self.show(end)}: {_percents(0, beyond.mean())}"))
        if not getattr(self.codec, "is_datetime", False):
            accounts.append(_shares("whole numbers", old == np.rint(old), new == np.rint(new)))
        cuts = new[:: 1 + len(new) // 64]
        below = old.searchsorted(cuts, "right"), new.searchsorted(cuts, "right")
        z_below = _z(below[0], len(old), below[1], len(new))
        i = int(z_below.argmax())
        share = _percents(below[0][i] / len(old), below[1][i] / len(new))
        accounts.append((0.6 * z_below[i], f"up to {self.show(cuts[i])}: {share}"))
        # A clear move of the middle is the plainest account, whatever else comes with it.
        if medians[0] != medians[1] and shift > max(_CLEAR - 0.5, 0.4 * max(accounts)[0]):
            return max(accounts)[0], accounts[0][1]
        return max(accounts)


def relation_change(a: Change, b: Change, labels: tuple[Any, Any]) -> str:
    """How two columns go together now."""
    levels = [Levels.learn(each.old, isinstance(each.codec, Numbers)) for each in (a, b)]
    (old_a, new_a), (old_b, new_b) = (
        (own.of(c.old), own.of(c.new)) for own, c in zip(levels, (a, b), strict=True)
    )
    shape = len(levels[0].shares), len(levels[1].shares)
    table = surprises(old_a, old_b, shape)
    unrelated = (
        np.bincount(new_a, None, shape[0])
        @ table
        @ np.bincount(new_b, None, shape[1])
        / len(new_a) ** 2
    )
    was, now = table[old_a, old_b].mean() - unrelated, table[new_a, new_b].mean() - unrelated
    error = table[old_a, old_b].std() / math.sqrt(len(new_a))
    if was > max(_CLEAR * error, 2 * shape[0] * shape[1] / len(old_a)) and now < 0.3 * was:
        return "no longer related"

    if levels[0].is_ordered and levels[1].is_ordered:
        r_old, r_new = (_correlation(levels, *pair) for pair in ((old_a, old_b), (new_a, new_b)))
        if abs(r_new - r_old) * math.sqrt(len(new_a)) > 2 * (1 - r_old**2):
            return f"correlation {r_old:.2f} → {r_new:.2f}"
    elif levels[0].is_ordered or levels[1].is_ordered:
        flip = -1 if levels[1].is_ordered else 1
        numbers, groups = (a, b)[::flip]
        z, words = _by_category(numbers, groups, labels[::flip])
        if z > _CLEAR - 0.5:
            return words
    n_cells = shape[0] * shape[1]
    before, after = (
        np.bincount(i * shape[1] + j, None, n_cells) for i, j in ((old_a, old_b), (new_a, new_b))
    )
    if (unseen := after[before == 0].sum()) > 2 + 5 * (before == 1).sum() * len(new_a) / len(old_a):
        return f"combinations never seen before: {_percents(0, unseen / len(new_a))}"
    cell = int(_z(before, len(old_a), after, len(new_a)).argmax())
    first, second = map(_level_name, (a, b), levels, divmod(cell, shape[1]))
    return f"{first} with {second} {_percents(before[cell] / len(old_a), after[cell] / len(new_a))}"


def _by_category(numbers: Change, groups: Change, labels: tuple[Any, ...]) -> Account:
    """The category in which the numbers moved the most."""
    accounts = [(0.0, "")]
    for value in Levels.learn(groups.old, is_ordered=False).marks:
        old, new = (
            np.sort(n[(g == value) & ~np.isnan(n)])
            for n, g in ((numbers.old, groups.old), (numbers.new, groups.new))
        )
        if len(old) and len(new) and _middle(old) != _middle(new):
            ranks = _ranks(old, new)
            z = abs(ranks.mean() - 0.5) * math.sqrt(12 / (1 / len(old) + 1 / len(new)))
            medians = f"{numbers.show(_middle(old))} → {numbers.show(_middle(new))}"
            accounts.append(
                (z, f"where {labels[1]} is {groups.show(value)}, median {labels[0]} {medians}")
            )
    return max(accounts)


def _level_name(change: Change, levels: Levels, level: int) -> str:
    marks = levels.marks
    if level > len(marks) or len(marks) == 0:
        return "missing"
    if not levels.is_ordered:
        return change.show(marks[level]) if level < len(marks) else "a rare value"
    if level == len(marks):
        return f"above {change.show(marks[-1])}"
    return (
        f"{change.show(marks[level - 1]) + ' to' if level else 'up to'} {change.show(marks[level])}"
    )


def _correlation(levels: list[Levels], a: Array, b: Array) -> float:
    x, y = (
        own.scores[0][v] if len(own.scores) else 0.0 * v
        for own, v in zip(levels, (a, b), strict=True)
    )
    return float(np.mean((x - x.mean()) * (y - y.mean())) / max(x.std() * y.std(), 1e-9))


def _ascii(text: str) -> str:
    """What is left of a text under any mix-up of encodings."""
    return "".join(letter for letter in text if letter.isascii())


_SPELLINGS: dict[str, Callable[[str], str]] = {
    "spaces": lambda text: "".join(text.split()),
    "letter case": str.casefold,
    "spaces and letter case": lambda text: "".join(text.casefold().split()),
    "accents or encoding": lambda text: _ascii(text) or text,
}


def _tally(old: Array, new: Array) -> tuple[Array, Array, Array]:
    """The distinct values of two sorted samples, and their counts in each."""
    values = np.union1d(old, new)
    before, after = (v.searchsorted(values, "right") - v.searchsorted(values) for v in (old, new))
    return values, before, after


def _ranks(ordered: Array, values: Array) -> Array:
    """The share of a sorted sample that lies below each value, ties counting half."""
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / (
        2 * len(ordered)
    )


def _middle(ordered: Array, share: float = 0.5) -> float:
    return float(ordered[int(share * len(ordered))])


def _z(before: Any, n: int, after: Any, m: int) -> Array:
    """The root of the G statistic of a count in two samples."""
    pooled, total = np.asarray(before + after, dtype=float), n + m
    cells = [
        (before, n, pooled),
        (after, m, pooled),
        (n - before, n, total - pooled),
        (m - after, m, total - pooled),
    ]
    deviance = sum(xlogy(k, k * total / np.maximum(size * both, 1)) for k, size, both in cells)
    return np.asarray(np.sqrt(np.maximum(2 * deviance, 0)))


def _shares(what: str, before: Array, after: Array) -> Account:
    z = float(_z(before.sum(), len(before), after.sum(), len(after)))
    return z, f"{what} {_percents(before.mean(), after.mean())}"


def _percents(before: float, after: float) -> str:
    def percent(share: float) -> str:
        is_fine = 0 < min(share, 1 - share) < 0.0095 or 0 < abs(after - before) < 0.015
        return "<0.1%" if 0 < share < 0.0005 else f"{share:.{int(is_fine)}%}"

    return f"{percent(before)} → {percent(after)}"


def _join(*accounts: Account) -> str:
    """The strongest account, and any other that is clear."""
    best = max(accounts)
    return "; ".join(a[1] for a in accounts if a is best or a[0] > _CLEAR + 0.5)
