"""What changed in a column, in a few words and in the user's own units."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .._reading.categories import N_SHARED, Categories, checksum
from .._reading.numbers import Numbers
from .change import Change
from .scoring import (
    CLEAR,
    Account,
    best_accounts,
    count_z,
    quantile,
    ranks_among,
    share_account,
    tally,
)
from .type_words import SPELLINGS, describe_type_change
from .units import find_unit


def describe_column(change: Change, kind: str | None = None, *, seeks_unit: bool = True) -> str:
    """Describe a change by its likeliest account, any other clear one, and any change of type.

    In data that always moves, much is clear and yet ordinary. There, `kind` says what was not.
    """
    if change.other_keys is not None:
        keys, missing = _of_keys(change.other_keys), _of_missing(change)
        if isinstance(change.codec, Categories):
            return best_accounts(missing, keys)
        if keys.z > CLEAR and missing.z > CLEAR:  # A key has been renamed.
            return keys.words
        if keys.z > CLEAR:
            return f"{_describe_values(change, kind, seeks_unit)}; {keys.words}"
    words = _describe_values(change, kind, seeks_unit)
    type_change = describe_type_change(change.codec.value_type, change.new_type)
    return f"{words} ({type_change})" if type_change else words


def _sorted_present(change: Change) -> tuple[Array, Array]:
    return np.sort(change.old[~np.isnan(change.old)]), np.sort(change.new[~np.isnan(change.new)])


def _of_missing(change: Change) -> Account:
    return share_account(change, "missing", np.isnan(change.old), np.isnan(change.new))


def _of_keys(change: Change) -> Account:
    """Return an account of the keys that gained rows most clearly, in a column of records."""
    values, before, after = tally(*_sorted_present(change))
    n_old, n_new = len(change.old), len(change.new)
    has_gained = (after / n_new > before / n_old) & (values != checksum(""))
    z = count_z(before, n_old, after, n_new) * has_gained
    if not has_gained.any():
        return Account(0.0, "fewer rare keys")
    best = int(z.argmax())
    what = f"{'keys' if before[best] else 'new keys'} {change.show(values[best])}"
    return Account(z[best], f"{what} {change.percents(before[best] / n_old, after[best] / n_new)}")


def _describe_values(change: Change, kind: str | None, seeks_unit: bool) -> str:
    missing = _of_missing(change)
    old, new = _sorted_present(change)
    if len(old) == 0 or len(new) == 0 or kind == "missing":
        return missing.words
    if new[0] == new[-1] and old[0] != old[-1] and len(new) > 1:
        z = math.sqrt(-2 * len(new) * math.log(max((old == new[0]).mean(), 1e-9)))
        values = Account(z, f"now always {change.show(new[0])}{_respelling_of_only(change)}")
        if change.is_beside_usual:
            usual = (old == new[0]).mean()
            values = Account(z, f"{values.words}, usually in {usual:.0%} of values")
    elif isinstance(change.codec, Categories):
        values = _of_categories(change, old, new)
    else:
        values = (
            (_of_unit(change, old, new) if seeks_unit else None)
            or _of_odd_numbers(change, old, new, kind)
            or _of_numbers(change, old, new)
        )
    return values.words if kind else best_accounts(missing, values)


def _of_categories(change: Change, old: Array, new: Array) -> Account:
    values, before, after = tally(old, new)
    z = count_z(before, len(old), after, len(new))
    # A reference of an old format has lost the names of its rare values.
    is_new = (before == 0) & (old[0] >= N_SHARED)
    if change.are_new is not None:
        is_new[is_new] = change.are_new(values[is_new])
    # The reference's own singletons say how many new values chance alone would bring.
    n_singletons, n_rows_new = (before == 1).sum(), after[is_new].sum()
    z_new = float(count_z(n_singletons, len(old), n_rows_new, len(new)))
    commonest_new = int(np.where(is_new, after, 0).argmax())
    if is_new.sum() > 3 and z_new > CLEAR and after[commonest_new] < 0.5 * n_rows_new:
        shares = change.shares(n_singletons, n_rows_new)
        example = change.show(values[commonest_new])
        words = f"{is_new.sum():,} new values, such as {example}: {shares}"
        respelling = _find_respelling(change, values[is_new], values[before > 0])
        if respelling is not None:
            pair = map(change.show, (respelling.new_value, respelling.old_value))
            words += "; {} stands for {}".format(*pair) + respelling.words
        return Account(z_new, words)

    def clause(i: int) -> str:
        shares = change.shares(before[i], after[i])
        return f"{'new value ' * bool(is_new[i])}{change.show(values[i])} {shares}"

    ranked = np.argsort(-z).tolist()
    first = next((i for i in ranked[:3] if is_new[i] and z[i] > z[ranked[0]] / 2), ranked[0])
    respelling = _find_respelling(change, values[[first]], values[before > 0])
    if is_new[first] and respelling:
        second = int(values.searchsorted(respelling.old_value))
        return Account(z[first], f"{clause(first)}; {clause(second)}{respelling.words}")
    gains = after / len(new) - before / len(old)
    second = next((i for i in ranked if gains[i] * gains[first] < 0), first)
    is_told = second != first and z[second] > CLEAR - 1 and len(values) > 2
    return Account(z[first], clause(first) + f"; {clause(second)}" * bool(is_told))


class _Respelling(NamedTuple):
    old_value: float
    new_value: float
    words: str


def _respelling_of_only(change: Change) -> str:
    """Return words for a batch whose only value is a new spelling of an old one, or else ""."""
    old, new = map(np.unique, _sorted_present(change))
    if not isinstance(change.codec, Categories) or new[0] in old:
        return ""
    respelling = _find_respelling(change, new, old)
    return f", for {change.show(respelling.old_value)}{respelling.words}" if respelling else ""


def _find_respelling(change: Change, new: Array, old: Array) -> _Respelling | None:
    """Return an old value and a new one that spells it another way, or None if there are none."""
    assert isinstance(change.codec, Categories)
    names = change.names | change.codec.names
    known = {names[int(value)]: value for value in old.tolist() if int(value) in names}
    for how, plain in SPELLINGS.items():
        by_plain_name = {plain(name): value for name, value in known.items()}
        for value in new.tolist():
            if (name := plain(change.names.get(int(value), ""))) in by_plain_name:
                return _Respelling(by_plain_name[name], value, f" (they differ only in {how})")
    return None


def _of_unit(change: Change, old: Array, new: Array) -> Account | None:
    is_plain = isinstance(change.codec, Numbers) and not change.codec.is_datetime
    if not is_plain or (line := find_unit(old, new)) is None:
        return None
    # Where data always moves, some line fits many a change. Only a known unit is then named.
    if change.is_beside_usual and not line.is_known:
        return None
    describe = _of_numbers if quantile(old) == quantile(new) else _of_shape
    return Account(math.inf, f"{line}: {describe(change, old, new).words}")


def _of_odd_numbers(change: Change, old: Array, new: Array, kind: str | None) -> Account | None:
    """Return an account of the few rows that are of a surprising kind, or else None.

    If most rows are of that kind, the whole column has moved.
    """
    n, m = len(change.old), len(change.new)
    if kind in ("zero", "variety"):
        values, before, after = tally(old, new)
        zs, has_gained = count_z(before, n, after, m), after / m > before / n
        gains, top = zs * has_gained, int(zs.argmax())
        if not has_gained[top] and zs[top] > CLEAR and before[top] < n / 2:
            return Account(zs[top], _share_of_value(change, values[top], before[top], after[top]))
        is_odd = new == (0 if kind == "zero" else values[gains.argmax()])
        if is_odd.sum() / m <= (old == new[is_odd.argmax()]).sum() / n:
            return None
    elif kind in ("highest", "lowest", "negative"):
        is_odd = max(new < old[0], new > old[-1], key=np.count_nonzero)
    else:
        return None
    odd = new[is_odd]
    if not 0 < len(odd) < 0.5 * len(new):
        return None
    if odd[0] != odd[-1]:
        return max(_of_tails(change, old, new))
    n_before = int((old == odd[0]).sum())
    z = float(count_z(n_before, n, len(odd), m))
    return Account(z, _share_of_value(change, odd[0], n_before, len(odd)))


def _share_of_value(change: Change, value: float, n_before: int, n_after: int) -> str:
    what = "share of the value" if n_before else "new value"
    return f"{what} {change.show(value)}: {change.shares(n_before, n_after)}"


def _of_numbers(change: Change, old: Array, new: Array, prefix: str = "") -> Account:
    values, before, after = tally(old, new)
    if before.max() > len(old) / 2 and not prefix:
        return _beside_usual_value(change, old, new, usual=values[before.argmax()])

    n, m = len(change.old), len(change.new)
    z = count_z(before, n, after, m) * (after > 1) * (after / m > before / n)
    peak = int(z.argmax())
    old_rest, new_rest = old[old != values[peak]], new[new != values[peak]]
    # One value explains it only if the others are much as they were.
    z_rest = _of_shape(change, old_rest, new_rest).z if len(old_rest) and len(new_rest) else 0.0
    if z[peak] > max(CLEAR, z_rest) and z_rest < CLEAR + 0.5:
        return Account(z[peak], _share_of_value(change, values[peak], before[peak], after[peak]))
    shape = _of_shape(change, old, new)
    return Account(shape.z, prefix + shape.words)


def _beside_usual_value(change: Change, old: Array, new: Array, usual: float) -> Account:
    """Return an account of the share of the usual value, and of the other values apart from it.

    A value that most rows have would hide all medians, so it is described separately.
    """
    share = share_account(
        change, f"share of the value {change.show(usual)}:", old == usual, new == usual
    )
    old, new = old[old != usual], new[new != usual]
    if len(new) == 0:
        return share
    if len(old) == 0:
        return Account(share.z, f"{share.words}; now also {change.show(quantile(new))}")
    rest = _of_numbers(change, old, new, f"apart from {change.show(usual)}, ")
    return Account(max(share.z, rest.z), best_accounts(share, rest))


def _of_shape(change: Change, old: Array, new: Array) -> Account:
    """Return the best account of how two sorted samples differ, as in median, spread or tails."""
    ranks, z_of_rank = ranks_among(old, new), math.sqrt(12 / (1 / len(old) + 1 / len(new)))
    z_shift = abs(ranks.mean() - 0.5) * z_of_rank
    spread = _of_spread(change, old, new, z_of_rank)
    if spread.z > CLEAR and _spread_outweighs_shift(old, new):
        return Account(max(spread.z, z_shift), spread.words)
    accounts = [spread, *_of_tails(change, old, new)]
    # Whatever moves a column's values may make them fractions, so that is told last.
    is_still = max(z_shift, spread.z) < CLEAR or abs(ranks.mean() - 0.5) < 0.03
    if isinstance(change.codec, Numbers) and not change.codec.is_datetime and is_still:
        were_whole, are_whole = old == np.rint(old), new == np.rint(new)
        accounts.append(share_account(change, "whole numbers", were_whole, are_whole))
    accounts.append(_of_best_cut(change, old, new))

    medians = [change.show(quantile(values)) for values in (old, new)]
    if medians[0] != medians[1]:
        median = Account(z_shift, f"median {change.contrast(*medians)}")
        best = max(median, *accounts)
        # A clear move of the middle is the plainest account, whatever else comes with it.
        return Account(best.z, median.words) if z_shift > max(CLEAR - 0.5, 0.4 * best.z) else best
    means = [old.mean(), new.mean()]
    if np.isfinite(means).all() and change.show(means[0]) != change.show(means[1]):
        accounts.append(Account(0.9 * z_shift, f"mean {change.contrast(*map(change.show, means))}"))
    return max(accounts)


def _spread_outweighs_shift(old: Array, new: Array) -> bool:
    """Return whether the middle 80% changed much in width, and far more than the median moved."""
    before, after = (quantile(values, 0.9) - quantile(values, 0.1) for values in (old, new))
    is_other_width = max(before, after) > 1.5 * min(before, after)
    return is_other_width and abs(after - before) > 5 * abs(quantile(new) - quantile(old))


def _of_spread(change: Change, old: Array, new: Array, z_of_rank: float) -> Account:
    samples = old[:: 1 + len(old) // 2000], new
    before, after = (np.abs(ranks_among(old, values) - 0.5).mean() for values in samples)
    ranges = [
        f"{change.show(quantile(values, 0.1))} to {change.show(quantile(values, 0.9))}"
        for values in (old, new)
    ]
    # On a scale of few values the spread may change within the same range, which tells nothing.
    z = 2 * abs(after - before) * z_of_rank * (ranges[0] != ranges[1])
    return Account(0.8 * z, f"middle 80% from {change.contrast(*ranges)}")


def _of_tails(change: Change, old: Array, new: Array) -> Iterator[Account]:
    tails = [("above", old[-1], new > old[-1]), ("below", old[0], new < old[0])]
    for side, end, is_beyond in tails:
        z = float(count_z(1, len(old), is_beyond.sum(), len(new)))
        has_grown = is_beyond.mean() > 1 / len(old)
        yield Account(
            z * has_grown, f"{side} {change.show(end)}: {change.shares(0, is_beyond.sum())}"
        )


def _of_best_cut(change: Change, old: Array, new: Array) -> Account:
    cuts = new[:: 1 + len(new) // 64]
    before, after = old.searchsorted(cuts, "right"), new.searchsorted(cuts, "right")
    z = count_z(before, len(old), after, len(new))
    best = int(z.argmax())
    shares = change.shares(before[best], after[best])
    return Account(0.6 * z[best], f"up to {change.show(cuts[best])}: {shares}")
