"""What a batch brings: new periods, periods sent before, parts of one, and rows out of place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..sums.period import Delivery, Period
from .calendar import Calendar, Moment
from .coverage import Extent, Usual

#: A date is taken for a mistake if it lies further ahead than this, and than the history is long.
_MOST_PERIODS_AHEAD = 100
#: Beyond a gap after all others, a period with less than this share of the usual rows is strays.
_STRAY_SHARE = 0.1


@dataclass
class Arrivals:
    """The periods of a batch, each list in the order of time."""

    #: To be judged, as the history will hold them. One that is unchanged is the very one it holds.
    periods: list[Period] = field(default_factory=list)
    #: To be left out.
    late: list[Period] = field(default_factory=list)
    too_old: list[Period] = field(default_factory=list)
    ahead: list[Period] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        sent: Sequence[Period],
        held: Sequence[Period],
        oldest_key: float,
        calendar: Calendar,
        until: Moment | None,
    ) -> Self:
        """Sort out the periods that were sent. None before `oldest_key` can be replaced."""
        arrivals, known = cls(), {period.key: period for period in held}
        usual = {
            period.key: Usual.of(period.key, [p for p in held if p.key != period.key], calendar)
            for period in sent
        }
        ample = [p.key for p in sent if p.n_rows >= usual[p.key].n_rows / 2]
        for period in sent:
            earlier_copy = known.get(period.key)
            if earlier_copy and _has_come_before(period, earlier_copy):
                arrivals.periods.append(_with_any_news(earlier_copy, period))
            elif period.key < oldest_key:
                arrivals.too_old.append(period)
            elif earlier_copy and _continues(period, earlier_copy):
                arrivals.periods.append(Period.merge([earlier_copy, period]))
            elif _is_the_one_due(period, calendar, until):
                arrivals.periods.append(period)
            elif _is_late(period, earlier_copy, usual[period.key], held[-1].key, sent):
                arrivals.late.append(period)
            elif _is_ahead(period, usual[period.key], [*held, *arrivals.periods], sent, calendar):
                arrivals.ahead.append(period)
            else:
                arrivals.periods.append(period)
        if until is None:
            arrivals.periods = _with_guessed_extents(arrivals.periods, known, usual, ample)
        else:
            arrivals.periods = _with_extents_until(arrivals.periods, held, calendar, until)
        return arrivals


def with_ends_marked(periods: Sequence[Period]) -> list[Period]:
    """Return the periods of a history, of which the first and the last may be cut off."""
    first, *inner, last = periods
    return [
        replace(first, extent=Extent.FIRST.value),
        *inner,
        replace(last, extent=Extent.LAST.value),
    ]


def _has_come_before(period: Period, known: Period) -> bool:
    """Return whether these very rows make up a known period, or some of its deliveries."""
    met = [delivery for delivery in known.deliveries if delivery.overlaps(period.whole)]
    return known.has_sums and Delivery.merge(met) == period.whole


def _with_any_news(known: Period, period: Period) -> Period:
    """Return the known period, unless its copy has labels, another shape, or is a model's retry."""
    has_new_labels = period.label_checksum not in (0, known.label_checksum)
    has_failed = known.model_score is not None and known.model_score.has_failed
    has_news = has_new_labels or has_failed or period.shape != known.shape
    if period.whole != known.whole or not has_news:
        return known
    return replace(period, extent=known.extent)


def _continues(period: Period, known: Period) -> bool:
    """Return whether these rows are from a stretch of time of which none has come yet."""
    return known.has_sums and not any(map(period.whole.overlaps, known.deliveries))


def _is_the_one_due(period: Period, calendar: Calendar, until: Moment | None) -> bool:
    """Return whether `until` lies within this period or at its end: the batch is then of it."""
    return until is not None and calendar.next_key(period.key) >= until.key


def _is_late(
    period: Period, known: Period | None, usual: Usual, latest_key: float, sent: Sequence[Period]
) -> bool:
    """Return whether these are a few rows of a period that is over, rather than all of it."""
    if known is None or known.n_rows == 0:
        is_beside_later_ones = period is not sent[-1] and period.key <= latest_key
        return is_beside_later_ones and period.n_rows < usual.n_rows / 2
    is_few = period.n_rows < min(usual.n_rows, known.n_rows) / 2
    is_part = period.span < known.span and not usual.is_spanned_by(period)
    return is_few or (is_part and period.n_rows < min(usual.n_rows, known.n_rows))


def _is_ahead(
    period: Period,
    usual: Usual,
    earlier: Sequence[Period],
    sent: Sequence[Period],
    calendar: Calendar,
) -> bool:
    """Return whether these rows seem to be dated ahead by mistake."""
    keys = np.array([each.key for each in earlier])
    ages = calendar.distances(period.key, np.array([keys.min(), keys.max()])).tolist()
    if calendar.kind == "dates" and ages[1] > max(_MOST_PERIODS_AHEAD, ages[0] - ages[1]):
        return True
    n_later_rows = sum(each.n_rows for each in sent if each.key >= period.key)
    return ages[1] > 1 and period is not sent[0] and n_later_rows < _STRAY_SHARE * usual.n_rows


def _with_guessed_extents(
    periods: list[Period],
    known: Mapping[float, Period],
    usual: Mapping[float, Usual],
    ample: Sequence[float],
) -> list[Period]:
    """Mark the ends of a table of several periods. A lone period was sent as a whole."""
    fresh = [period for period in periods if period is not known.get(period.key)]
    if len(fresh) < 2:
        return periods
    first, last, extents = fresh[0], fresh[-1], {}
    if usual[first.key].span > 0 and first.key not in known:
        extents[first.key] = Extent.FIRST
    if usual[last.key].span > 0 or any(period.key in ample for period in fresh[:-1]):
        extents[last.key] = Extent.LAST
    return [replace(p, extent=extents[p.key].value) if p.key in extents else p for p in periods]


def _with_extents_until(
    periods: list[Period], held: Sequence[Period], calendar: Calendar, until: Moment
) -> list[Period]:
    """Mark each period as whole or ongoing, and add those that have ended without any rows."""
    by_key, latest = {period.key: period for period in periods}, held[-1]
    if latest.extent in (Extent.ONGOING, Extent.LAST) and not periods:
        by_key[latest.key] = latest
    for key in _keys_due(held, calendar, until):
        by_key.setdefault(key, Period(key, calendar.label_of_empty(key, latest.label)))
    marked = []
    for key, period in sorted(by_key.items()):
        has_ended = calendar.has_ended(key, until) or period.extent == Extent.WHOLE
        extent = Extent.WHOLE if has_ended else Extent.ONGOING
        marked.append(period if period.extent == extent else replace(period, extent=extent.value))
    return marked


def _keys_due(held: Sequence[Period], calendar: Calendar, until: Moment) -> list[float]:
    """Return the keys of the periods after the latest one that have ended by this moment."""
    steps = np.diff([period.key for period in held]) / calendar.length
    if not calendar.floors and (calendar.kind == "labels" or (steps != np.rint(steps)).any()):
        return []  # No one can tell which periods there should have been.
    keys, key = [], calendar.next_key(held[-1].key)
    while calendar.has_ended(key, until):
        keys.append(key)
        key = calendar.next_key(key)
        if len(keys) > max(_MOST_PERIODS_AHEAD, 10 * len(held)):
            raise ValueError(
                f"until lies over {len(keys) - 1:,} periods after the history. Correct it; or, if "
                "it is right, fit anew."
            )
    return keys
