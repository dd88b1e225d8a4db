"""Defects of single columns, in the whole table or in one segment."""

from collections.abc import Callable, Iterator
from itertools import compress

import numpy as np

from ...._inputs.columns import plain_name
from ...._typing import Array
from ..._reading.categories import Categories, checksum
from ..._reading.numbers import Numbers
from ..judging.catalogue import Subject
from ..judging.categories import CategoryGauge
from ..judging.numbers import NumberGauge, extremes
from ..sums.columns import ColumnSums
from ..sums.counts import Counts
from ..sums.tally import Keys
from .case import Case, Finding, Share, contrast, percent
from .norms import Norm, ratio

#: A column is out if it is wholly missing, though so unlikely to be so by chance.
_OUTAGE_CHANCE = 1e-6
#: So many periods are enough for that, even with one row each.
_LONGEST_RUN = 20
#: Fewer values may be equal for one reason that is no fault.
_LEAST_STUCK = 10
#: A column that has now and then lost this factor of its other values may lose them all by chance.
_VARIETY_FACTOR = 4
#: A segment may well be stuck at a value that this share of the other rows has.
_COMMON_VALUE = 0.1
#: A value is a spike if it has so many times the rows of each value within so many usual steps.
_SPIKE_FACTOR, _N_NEIGHBOURS = 4, 3
#: Another spelling counts from so many rows, and from this share of them.
_LEAST_RESPELT, _RESPELT_SHARE = 3, 0.01
#: Precision has changed if the share of whole numbers has moved so far, to all or none.
_LEAST_PRECISION_CHANGE = 0.2
#: Numbers are compared in single precision, in which much larger ones are all whole.
_LARGEST_WITH_DECIMALS = 1e6
#: A wild value lies this share of the range beyond it, and has less than this chance under the
#: tails of all columns.
_WILD_EXCESS, _WILD_CHANCE = 0.25, 1e-3
#: So many periods tell a tail well. From then on, only a doubled range overrules it.
_LEAST_FOR_TAIL = 50
#: A holiday may well set a record, but not one of so many times the range.
_HOLIDAY_EXCESS = 10
#: A level and a spread that both change by one of these factors have another unit.
_UNITS = np.array([10, 60, 100, 1000, 3600, 10_000, 1e6, 1e9])
#: They may miss it by this share; a factor of 10 by less, as the world makes such more often.
_UNIT_TOLERANCES = np.where(_UNITS > 10, 0.25, 0.15)


def missing_share(counts: Counts) -> tuple[Array, Array]:
    return 1 - ratio(counts.present, counts.rows), counts.rows


def commonest_share(counts: Counts) -> tuple[Array, Array]:
    return ratio(counts.commonest, counts.present), counts.present


def zero_share(counts: Counts) -> tuple[Array, Array]:
    return ratio(counts.zero, counts.present), counts.present


def negative_share(counts: Counts) -> tuple[Array, Array]:
    return ratio(counts.negative, counts.present), counts.present


def whole_share(counts: Counts) -> tuple[Array, Array]:
    """Return the share of whole numbers among the nonzero values, and the count of those values.

    Zero is left out, because it is whole at any precision.
    """
    sizes = counts.present - counts.zero
    return ratio(counts.whole - counts.zero, sizes), sizes


def is_bursty(case: Case) -> Array:
    """Return whether each column is mostly 0, as rain is. It may well be all 0, or pour."""
    return np.asarray((case.share(zero_share).norm.usual[0] > 0.5) & case.plan.is_plain)


def outages(case: Case) -> Iterator[Finding]:
    """Find columns that are wholly missing where they usually are not, however often they were."""
    share = case.share(missing_share, "gaps")
    is_out = (share.now == 1) & (share.norm.usual < 0.5)
    ages = case.plan.calendar.distances(case.period.key, case.precedents.keys)
    for cycle in case.plan.calendar.cycles if is_out.any() else ():  # It may be out every Sunday.
        in_phase = share.norm.earlier[(ages % cycle == 0) & (ages != 0)]
        is_out &= (in_phase == 1).sum(axis=0) <= np.isfinite(in_phase).sum(axis=0) / 2
    if is_out.any():
        # Where the table has a gap now and then, a small segment has nothing but gaps by chance.
        chances = np.maximum(share.norm.usual, np.minimum(share.norm.high[0], 0.5))
        runs = _missing_in_a_row(case)
        is_unlikely = is_out & (chances**runs < _OUTAGE_CHANCE)
        # The columns of a segment that have been out for as long have the same cause.
        is_out &= runs >= np.where(is_unlikely, runs, np.inf).min(axis=1, keepdims=True)
    is_out |= case.were_open("outage") & (case.counts.present == 0)

    def words(part: int, column: int) -> str:
        has_rows = share.now[part, column] == 1
        return f"missing {contrast(share, part, column)}" if has_rows else "no values"

    return case.cells(is_out, "gaps", words)


def _missing_in_a_row(case: Case) -> Array:
    """Return how many values each cell lacks, over the latest periods in which it has none."""
    totals, is_running = np.zeros(case.counts.rows.shape), np.ones(case.counts.rows.shape, bool)
    for period in [case.period, *case.comparison.past.periods[:_LONGEST_RUN]]:
        counts = Counts(*period.derived(case.summaries.counts))
        is_running &= ~(counts.present > 0)
        totals += np.nan_to_num(counts.rows) * is_running
    return totals


def gaps(case: Case) -> Iterator[Finding]:
    """Find columns with clearly more missing values than nearly all periods had."""
    share = case.share(missing_share, "gaps")
    return case.changed_shares(share.has_risen, share, "gaps", "missing")


def stuck_values(case: Case) -> Iterator[Finding]:
    """Find columns that have a single value, where they always had several."""
    share, period = case.share(commonest_share), case.period
    is_stuck = (share.now == 1) & (share.sizes >= _LEAST_STUCK) & (share.norm.high < 1)
    is_stuck[0] &= share.norm.high[0] ** share.sizes[0] < _OUTAGE_CHANCE
    is_stuck[0] &= 1 - share.norm.high[0] > (1 - share.norm.usual[0]) / _VARIETY_FACTOR
    is_stuck &= ~(is_bursty(case) & (case.counts.zero > 0))
    values = {}
    for part, column in np.argwhere(is_stuck).tolist():
        sums, place = case.plan.sums_of(period, column)
        if part == 0:
            values[part, column] = _commonest_value(sums, place)
            continue
        # A small segment is often stuck by chance: at a common value, or at the column's floor.
        assert period.segments is not None
        codec = case.codec(column)
        assert isinstance(codec, Numbers)
        value = float(period.segments.lowest[part - 1, column]) + codec.centre
        values[part, column] = value
        buckets, counts = _buckets(sums, place)
        n_others = counts[np.abs(buckets - value).argmin()] - share.sizes[part, column]
        is_common = n_others > _COMMON_VALUE * (counts.sum() - share.sizes[part, column])
        is_stuck[part, column] = not (is_common or _is_bound(case, column, value))

    def words(part: int, column: int) -> str:
        if (part, column) not in values:
            return "stuck in most segments"
        return f"now always {case.codec(column).show(values[part, column], period.names)}"

    return case.cells(is_stuck, "values", words)


def negative_placeholders(case: Case) -> Iterator[Finding]:
    """Find one negative number that many rows have all at once, as -1 stands for "unknown"."""
    zeros, negatives = case.share(zero_share), case.share(negative_share)
    # A column that glides below zero passes through it, and did not use to touch it.
    may_glide = (zeros.now[0] > 0) & ~(zeros.norm.low[0] > 0)
    is_sudden = (negatives.norm.high[0] == 0) & ~may_glide

    def find(sums: ColumnSums, place: int, column: int) -> float | None:
        values, _ = _buckets(sums, place)
        lowest = float(sums.lowest[sums.numbers.searchsorted(place)])
        is_alone = np.count_nonzero(values < 0) == 1
        stands_out = is_sudden[column] or _is_spike(sums, place, lowest)
        return lowest if is_alone and stands_out else None

    return _placeholders(case, negatives, find)


def zero_placeholders(case: Case) -> Iterator[Finding]:
    """Find a spike at 0. At a floor that a column has touched before, only a jump is a defect."""

    def find(sums: ColumnSums, place: int, column: int) -> float | None:
        return 0.0 if _is_spike(sums, place, 0.0) and not _is_bound(case, column, 0.0) else None

    return _placeholders(case, case.share(zero_share), find)


def other_placeholders(case: Case) -> Iterator[Finding]:
    """Find a spike at any value, such as 999 or an imputed mean."""

    def find(sums: ColumnSums, place: int, column: int) -> float | None:
        value = _commonest_value(sums, place)
        is_floor = value == 0 and _is_bound(case, column, 0.0)
        return value if _is_spike(sums, place, value) and not is_floor else None

    share = case.share(commonest_share)
    # A segment shows only whether it is stuck, which counts here if the table shows it too.
    now = np.where(share.has_risen[0], share.now, np.nan)
    return _placeholders(case, share._replace(now=now), find)


def _placeholders(
    case: Case, share: Share, find: Callable[[ColumnSums, int, int], float | None]
) -> Iterator[Finding]:
    """Yield the cells in which a share has risen because of the one value that `find` returns."""
    is_found, shown = share.has_risen & case.is_number & ~is_bursty(case), {}
    for column in np.flatnonzero(is_found.any(axis=0)).tolist():
        if (value := find(*case.plan.sums_of(case.period, column), column)) is None:
            is_found[:, column] = False
        else:
            shown[column] = case.codec(column).show(value)

    def words(part: int, column: int) -> str:
        return f"share of the value {shown[column]}: {contrast(share, part, column)}"

    return case.cells(is_found, "values", words)


def precisions(case: Case) -> Iterator[Finding]:
    """Find columns that have lost their decimals, or gained some."""
    share = case.share(whole_share)
    has_changed = ((share.now == 1) & share.has_risen) | ((share.now < 0.05) & share.has_fallen)
    has_changed &= (np.abs(share.now - share.norm.usual) > _LEAST_PRECISION_CHANGE) & case.is_number
    for column in np.flatnonzero(has_changed.any(axis=0)).tolist():
        values, _ = _buckets(*case.plan.sums_of(case.period, column))
        has_changed[:, column] &= np.median(np.abs(values)) < _LARGEST_WITH_DECIMALS
    return case.changed_shares(has_changed, share, "values", "whole numbers")


def capitals(case: Case) -> Iterator[Finding]:
    """Find categories that have mostly turned to capitals, or from them."""
    share = case.share(whole_share)
    is_label = np.array([isinstance(codec, Categories) for codec in case.plan.codecs], bool)
    has_changed = (share.has_risen | share.has_fallen) & is_label
    has_changed &= np.abs(share.now - share.norm.usual) > 0.5
    has_changed[1:] = False
    return case.changed_shares(has_changed, share, "values", "in capitals")


def respellings(case: Case) -> Iterator[Finding]:
    """Find a frequent new category that is a known one in another case, or with other spaces."""
    period = case.period
    for gauge in case.comparison.gauges:
        if not isinstance(gauge, CategoryGauge) or gauge.block.columns.name not in period.columns:
            continue
        columns, tally = gauge.block.columns, period.columns[gauge.block.columns.name].tally
        keys = period.derived(gauge.block.commonest)
        has_past = np.asarray(gauge.is_sound.any(axis=0))
        keys = keys[(keys >= 0) & has_past[:, None]]
        least = max(_LEAST_RESPELT, _RESPELT_SHARE * period.n_rows)
        keys = keys[tally.count_at(keys, gauge.shifts) >= least]
        keys = keys[gauge.are_new(keys, tally.shifts)]
        for key, count in zip(keys, tally.count_at(keys, gauge.shifts), strict=True):
            column = int(tally.coding.columns_of(key))
            name = period.names.get(int(tally.coding.categories(key)), "")
            known = _known_spelling(name, column, gauge)
            if known is not None and columns.subject(column).column >= 0:
                share = percent(count / tally.sizes[column])
                words = f"new value {name!r} {share}, another spelling of {known!r}"
                yield Finding(columns.subject(column), words)


def other_units(case: Case) -> Iterator[Finding]:
    """Find a column whose level and spread have both changed by a round factor, such as 100."""
    for gauge, subjects in _of_numbers(case):
        now = case.period.columns[gauge.block.columns.name].moments
        with np.errstate(all="ignore"):
            factors = np.log(np.array(now) / np.array(gauge.usual))
        misfits = np.abs(np.abs(factors)[..., None] - np.log(_UNITS)).max(axis=0)
        fits = (misfits < _UNIT_TOLERANCES).any(axis=1) & (factors[0] * factors[1] > 0)
        for row in np.flatnonzero(fits).tolist():
            members = case.summaries.catalogue.members(subjects[row])
            if case.observed.sizes[members].max() > case.least_jump:
                sign = "\N{MULTIPLICATION SIGN}" if factors[0, row] > 0 else "\N{DIVISION SIGN}"
                show = gauge.block.columns.codecs[gauge.block.positions[row]].show
                levels = f"mean {show(now.level[row])}, usually {show(gauge.usual.level[row])}"
                unit = _UNITS[misfits[row].argmin()]
                yield Finding(subjects[row], f"{sign} {unit:,.0f}: {levels}")


def wild_values(case: Case) -> Iterator[Finding]:
    """Find a value far beyond all earlier ones. The more columns, the further it must lie."""
    n_columns = sum(gauge.block.is_plain.sum() for gauge, _ in _of_numbers(case))
    for gauge, subjects in _of_numbers(case):
        records = gauge.records
        excesses, n_periods = records.excesses - records.noises, records.n_periods
        chances = np.exp(-records.rarities) / (n_periods + 1)
        is_far = excesses > np.maximum(_WILD_EXCESS * n_columns, n_periods >= _LEAST_FOR_TAIL)
        is_unlikely = (excesses > _WILD_EXCESS) & (2 * n_columns * chances < _WILD_CHANCE)
        is_wild = gauge.block.is_plain & (is_far | is_unlikely)
        if case.comparison.coverage.is_holiday:
            is_wild &= excesses > _HOLIDAY_EXCESS
        if is_wild.any():
            is_wild &= ~_is_reached_later(case, gauge)
        sums = case.period.columns[gauge.block.columns.name]
        for end, row in np.argwhere(is_wild).tolist():
            show = gauge.block.columns.codecs[gauge.block.positions[row]].show
            value, bound = [(sums.highest, gauge.highest), (sums.lowest, gauge.lowest)][end]
            what, limit = [("highest", "most"), ("lowest", "least")][end]
            words = f"{what} value {show(value[row])}, usually at {limit} {show(bound[row])}"
            yield Finding(subjects[row], words)


def _is_reached_later(case: Case, gauge: NumberGauge) -> Array:
    """Return whether later periods, which those of `fit` have, come near a period's extremes."""
    later = [each.period for each in case.precedents.records if each.key > case.period.key]
    shape = gauge.records.bounds.shape
    now, *others = gauge.block.columns.stack([case.period, *later], extremes, shape)
    highs = Norm(np.reshape(others, (-1, *shape))).high
    return np.asarray(now - highs < _WILD_EXCESS * highs.sum(axis=0))


def _of_numbers(case: Case) -> Iterator[tuple[NumberGauge, list[Subject]]]:
    """Yield the gauges of the watched columns of numbers, with the subject of each column."""
    for gauge in case.comparison.gauges:
        if not isinstance(gauge, NumberGauge) or gauge.block.subjects[0].column < 0:
            continue
        if gauge.block.columns.name in case.period.columns:
            yield gauge, gauge.block.subjects


def _known_spelling(name: str, column: int, gauge: CategoryGauge) -> str | None:
    """Return how earlier periods spelt a new category, if they had it in another spelling."""
    codec, plain = gauge.block.columns.codecs[column], " ".join(name.split())
    assert isinstance(codec, Categories)
    spellings = {plain, plain.lower(), plain.upper(), plain.title(), plain.capitalize()}
    spellings |= {each for each in codec.named if plain_name(each) == plain_name(name)}
    others = sorted(spellings - {name})
    checksums, columns = np.array(list(map(checksum, others))), np.full(len(others), column)
    keys = Keys(len(gauge.shifts)).of_categories(checksums, columns)
    return next(compress(others, ~gauge.are_new(keys, gauge.shifts)), None)


def _buckets(sums: ColumnSums, column: int) -> tuple[Array, Array]:
    """Return the values of one column's buckets, and their counts."""
    tally = sums.tally
    is_own = tally.columns == column
    as_values = tally.coding.numbers if column in sums.numbers else tally.coding.categories
    return as_values(tally.keys[is_own]), tally.counts[is_own]


def _commonest_value(sums: ColumnSums, column: int) -> float:
    values, counts = _buckets(sums, column)
    return float(values[counts.argmax()])


def _is_spike(sums: ColumnSums, column: int, value: float) -> bool:
    """Return whether a value has far more rows than any of the values right next to it."""
    values, counts = _buckets(sums, column)
    place = max(int(values.searchsorted(value + 1e-6 * abs(value), "right")) - 1, 0)
    reach = _N_NEIGHBOURS * np.median(np.diff(values)) if len(values) > 1 else 0.0
    is_near = np.abs(values - values[place]) <= reach
    is_near[place] = False
    return bool(counts[place] >= _SPIKE_FACTOR * counts[is_near].max(initial=0))


def _is_bound(case: Case, column: int, value: float) -> bool:
    """Return whether no earlier value went beyond this one, as none does at a sensor's floor."""
    for gauge, subjects in _of_numbers(case):
        if (subject := Subject("values", int(case.plan.sources[column]))) in subjects:
            row = subjects.index(subject)
            return bool(np.isclose(value, [gauge.lowest[row], gauge.highest[row]], rtol=1e-4).any())
    return False
