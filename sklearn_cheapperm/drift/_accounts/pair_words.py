"""How two columns go together now, in a few words."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from ..._typing import Array
from .._reading.numbers import Numbers
from .._views.levels import Levels, log_ratios
from .change import Change
from .scoring import CLEAR, Account, count_z, quantile, ranks_among


class _Column(NamedTuple):
    """One of the two, with each row's level before and after."""

    label: Any
    change: Change
    levels: Levels
    old: Array
    new: Array

    @classmethod
    def of(cls, change: Change, label: Any) -> Self:
        levels = Levels.learn(change.old, is_ordered=isinstance(change.codec, Numbers))
        return cls(label, change, levels, levels.of(change.old), levels.of(change.new))

    @property
    def n_levels(self) -> int:
        return len(self.levels.shares)


def describe_pair(first: Change, second: Change, labels: tuple[Any, Any]) -> str:
    """Describe how two columns' relation has changed, by the plainest account that holds."""
    a, b = _Column.of(first, labels[0]), _Column.of(second, labels[1])
    is_lost = _has_lost_relation(a, b)
    if a.levels.is_ordered and b.levels.is_ordered:
        before, after = _correlation(a, b, a.old, b.old), _correlation(a, b, a.new, b.new)
        is_reversed = -np.sign(before) * after * math.sqrt(len(a.new)) > CLEAR
        has_moved = abs(after - before) * math.sqrt(len(a.new)) > 2 * (1 - before**2)
        if is_reversed or (has_moved and not is_lost):
            return "correlation " + a.change.contrast(f"{before:.2f}", f"{after:.2f}")
    if is_lost:
        return "no longer related"
    if a.levels.is_ordered != b.levels.is_ordered:
        account = _by_category(a, b) if a.levels.is_ordered else _by_category(b, a)
        if account.z > CLEAR - 0.5:
            return account.words
    return _by_combination(a, b)


def _has_lost_relation(a: _Column, b: _Column) -> bool:
    """Return whether two related columns now combine their levels about as unrelated ones do."""
    table = log_ratios(a.old, b.old, (a.n_levels, b.n_levels))
    counts_a, counts_b = (np.bincount(each.new, minlength=each.n_levels) for each in (a, b))
    if_unrelated = counts_a @ table @ counts_b / len(a.new) ** 2
    before = table[a.old, b.old].mean() - if_unrelated
    after = table[a.new, b.new].mean() - if_unrelated
    error = table[a.old, b.old].std() / math.sqrt(len(a.new))
    was_related = before > max(CLEAR * error, 2 * table.size / len(a.old))
    # Combinations that are clearly less usual than unrelated ones show a relation of another kind.
    mean_square = counts_a @ (table - if_unrelated) ** 2 @ counts_b / len(a.new) ** 2
    chance = CLEAR * math.sqrt(mean_square / len(a.new))
    return bool(was_related and -chance <= after < 0.3 * before)


def _correlation(a: _Column, b: _Column, levels_a: Array, levels_b: Array) -> float:
    x, y = (
        column.levels.scores[0][levels] if len(column.levels.scores) else 0.0 * levels
        for column, levels in ((a, levels_a), (b, levels_b))
    )
    return float(np.mean((x - x.mean()) * (y - y.mean())) / max(x.std() * y.std(), 1e-9))


def _by_category(numbers: _Column, categories: _Column) -> Account:
    """Return an account of the category in which the numbers moved the most."""
    accounts, values, groups = [Account(0.0, "")], numbers.change, categories.change
    for category in categories.levels.breaks:
        old = np.sort(values.old[(groups.old == category) & ~np.isnan(values.old)])
        new = np.sort(values.new[(groups.new == category) & ~np.isnan(values.new)])
        if len(old) and len(new) and quantile(old) != quantile(new):
            z_of_rank = math.sqrt(12 / (1 / len(old) + 1 / len(new)))
            z = abs(ranks_among(old, new).mean() - 0.5) * z_of_rank
            where = f"where {categories.label} is {groups.show(category)}"
            medians = values.contrast(values.show(quantile(old)), values.show(quantile(new)))
            accounts.append(Account(z, f"{where}, median {numbers.label} {medians}"))
    return max(accounts)


def _by_combination(a: _Column, b: _Column) -> str:
    """Describe the new combinations of levels, or else the one whose share changed the most."""
    n_old, n_new, n_cells = len(a.old), len(a.new), a.n_levels * b.n_levels
    before = np.bincount(a.old * b.n_levels + b.old, minlength=n_cells)
    after = np.bincount(a.new * b.n_levels + b.new, minlength=n_cells)
    n_unseen = after[before == 0].sum()
    if n_unseen > 2 + 5 * (before == 1).sum() * n_new / n_old:
        return f"combinations never seen before: {a.change.percents(0, n_unseen / n_new)}"
    cell = int(count_z(before, n_old, after, n_new).argmax())
    level_a, level_b = divmod(cell, b.n_levels)
    shares = a.change.percents(before[cell] / n_old, after[cell] / n_new)
    return f"{_level_name(a, level_a)} with {_level_name(b, level_b)} {shares}"


def _level_name(column: _Column, level: int) -> str:
    breaks, show = column.levels.breaks, column.change.show
    if level > len(breaks) or len(breaks) == 0:
        return "missing"
    if not column.levels.is_ordered:
        return show(breaks[level]) if level < len(breaks) else "a rare value"
    if level == len(breaks):
        return f"above {show(breaks[-1])}"
    start = f"{show(breaks[level - 1])} to" if level else "up to"
    return f"{start} {show(breaks[level])}"
