"""Defects of the table as a whole: of its rows, of its header, and of what a model makes of it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from ...._typing import Array
from ..._labels import label_text
from ..._reading.unreadable import describe_unreadable
from ..judging.catalogue import FAILURE, PAIRS, REPEATS, ROWS, Subject
from ..judging.record import Record
from ..judging.whole_table import PairSummaries
from ..sums.counts import Counts
from ..sums.period import Period
from .case import Case, Finding, percent
from .norms import Norm
from .of_columns import commonest_share, is_bursty

#: Rows are very few below this share of the fewest that are usual.
_FEW_ROWS = 0.2
#: By chance, a part of the table that usually has so many rows hardly ever has none.
_LEAST_NEVER_EMPTY = 12
#: Earlier rows are looked for in so many periods, and are back if they make up this share.
_N_SEARCHED, _LEAST_REPLAYED = 8, 0.9
#: A join is broken if a relation of at least this strength has lost this share of its least.
_LEAST_RELATION, _LOST_SHARE = 0.25, 0.5
#: Its surprise must also be this share of a jump's.
_JOIN_SURPRISE = 0.4
#: With fewer values, two periods may be equal by chance.
_LEAST_VALUES = 10

TIMELESS, BLANK = Subject("timeless rows"), Subject("blank rows")


def few_rows(case: Case) -> Iterator[Finding]:
    coverage, n_rows = case.comparison.coverage, case.period.n_rows
    if not case.plan.counts_rows or coverage.is_excused:
        return
    if n_rows and coverage.is_early:  # The rest may still come.
        return
    norm = Norm(np.array([float(each.n_rows) for each in case.precedents.periods_for(ROWS)]))
    is_never_empty = norm.low >= _LEAST_NEVER_EMPTY or norm.low == norm.usual
    if n_rows < _FEW_ROWS * norm.low - 1 or (n_rows == 0 and is_never_empty):
        yield Finding(ROWS, f"{_rows(n_rows)}, usually {norm.usual:,.0f}")


def _sizes(counts: Counts) -> tuple[Array, Array]:
    return counts.rows[..., :1].copy(), counts.rows[..., :1]


def empty_segments(case: Case) -> Iterator[Finding]:
    if case.plan.segments is None or not case.comparison.record.is_whole:
        return
    sizes, _, norm = case.share(_sizes, "rows")
    is_never_empty = (norm.low >= _LEAST_NEVER_EMPTY) | ((norm.low == norm.high) & (norm.low > 0))
    empty = np.flatnonzero((sizes == 0) & is_never_empty)
    if len(empty) > max(1, np.count_nonzero(is_never_empty[1:]) / 2):
        yield Finding(ROWS, f"{len(empty):,} segments have no rows")
        return
    for part in empty.tolist():
        yield Finding(Subject("rows", -1, part - 1), f"0 rows, usually {norm.usual[part, 0]:,.0f}")


def other_names(case: Case) -> Iterator[Finding]:
    """Find columns that were added, lost or renamed since the last period with nothing amiss."""
    plan, period = case.plan, case.period
    if not period.has_sums:
        return
    records = [each for each in case.precedents.records if each.key < period.key]
    suspects = set(range(len(plan.labels) - len(plan.added), len(plan.labels)))
    suspects = suspects.union(period.shape.names, *(each.period.shape.names for each in records))
    for column in sorted(suspects):
        subject = Subject("name", column)
        sound = (each.period for each in reversed(records) if _is_sound(case, each, subject))
        before, now = plan.name_in(next(sound, None), column), plan.name_in(period, column)
        if before != now:
            words = f"renamed to {now!r}" if before is not None else "a new column"
            yield Finding(subject, "the column is gone" if now is None else words)


def unreadable_cells(case: Case) -> Iterator[Finding]:
    for column, (count, example) in sorted(case.period.shape.unreadable.items()):
        subject = Subject("cells", column)
        if _is_rare(case, subject, partial(_has_unreadable_cells, column)):
            yield Finding(subject, describe_unreadable(count, example))


def stray_rows(case: Case) -> Iterator[Finding]:
    shape = case.period.shape
    if shape.n_timeless and _is_rare(case, TIMELESS, lambda each: each.shape.n_timeless > 0):
        yield Finding(TIMELESS, f"{_rows(shape.n_timeless)} without a time")
    if shape.n_blank and _is_rare(case, BLANK, lambda each: each.shape.n_blank > 0):
        yield Finding(BLANK, f"{_rows(shape.n_blank)} with nothing but a time")


def earlier_rows(case: Case) -> Iterator[Finding]:
    """Find the rows of an earlier period under this one's date."""
    period, fingerprints = case.period, case.period.fingerprints
    if fingerprints is None or len(fingerprints.counts) * len(case.plan.sources) < _LEAST_VALUES:
        return
    if case.plan.watched and not (commonest_share(case.counts)[0][0] < 1).any():
        return  # Constants are the same every day.
    earlier = [each.period for each in case.precedents.records if each.key < period.key]
    for other in reversed([each for each in earlier if each.has_sums][-_N_SEARCHED:]):
        if not (share := _overlap(period, other)) >= _LEAST_REPLAYED:
            continue
        usual = case.precedents.periods_for(REPEATS)[-4 * _N_SEARCHED :]
        pairs = [(later, before) for before, later in pairwise(usual) if later.key != period.key]
        overlaps = Norm(np.array([_overlap(*pair) for pair in pairs]))
        copies = Norm(np.array([_is_copy(*pair) for pair in pairs], float))
        # The copy of a table that changes a little each day overlaps, but is never the same.
        is_frozen = _is_copy(period, other) and copies.high == 0
        if overlaps.high < 0.5 or (is_frozen and fingerprints.repeated_share < 0.5):
            words = f"{percent(share)} of the rows are those of {label_text(other.label)} again"
            yield Finding(REPEATS, words)
            return


def repeated_rows(case: Case) -> Iterator[Finding]:
    if (now := case.period.fingerprints) is None:
        return
    earlier = filter(None, (each.fingerprints for each in case.precedents.periods_for(REPEATS)))
    norm = Norm(np.array([each.repeated_share for each in earlier]))
    if norm.has_risen(np.array(now.repeated_share), np.array(len(now.counts))):
        shares = percent(now.repeated_share), percent(float(norm.usual))
        yield Finding(REPEATS, "{} of the rows repeat another, usually {}".format(*shares))


def repeats_follow_from(case: Case, broken: Sequence[Subject]) -> bool:
    """Return whether rows repeat only since some columns broke, as a stuck one makes them alike."""
    before = next((each for each in case.comparison.past.records if each.period.has_sums), None)
    if not broken or before is None or REPEATS in before.in_alarm:
        return False
    if any(subject not in before.in_alarm for subject in broken):
        return True
    now, then = (each.fingerprints for each in (case.period, before.period))
    return bool(now and then and now.repeated_share < 2 * then.repeated_share + 0.05)


def broken_joins(case: Case) -> Iterator[Finding]:
    """Find a pair of columns that was always related, and no longer is."""
    members, sizes = case.summaries.catalogue.members(PAIRS), case.observed.sizes
    least_surprises = np.maximum(_JOIN_SURPRISE * case.least_jump, case.observed.thresholds)
    is_surprising = (sizes > least_surprises)[members]
    if is_surprising.any():
        [block] = [each for each in case.summaries.blocks if isinstance(each, PairSummaries)]
        now, *earlier = block.measure([case.period, *case.precedents.periods_for(PAIRS)]).values
        norm = Norm(np.reshape(earlier, (-1, len(now))))
        signs = np.sign(norm.usual)
        least = np.minimum(signs * norm.low, signs * norm.high)
        if (is_surprising & (least > _LEAST_RELATION) & (signs * now < _LOST_SHARE * least)).any():
            yield Finding(PAIRS)


def failing_model(case: Case) -> Iterator[Finding]:
    if case.period.model_score is not None and case.period.model_score.has_failed:
        yield Finding(FAILURE, "the model fails")


def jumps(case: Case) -> Iterator[Finding]:
    """Find movement far beyond all ordinary movement."""
    catalogue, observed = case.summaries.catalogue, case.observed
    is_jump = observed.is_surprising & (observed.sizes > case.least_jump)
    is_jump &= catalogue.is_tested & catalogue.of_kinds("may_jump")
    if case.comparison.coverage.is_early:  # The rest of the rows may still come.
        is_jump &= catalogue.topics != ROWS.topic
    subjects = [catalogue.summaries[each].subject for each in np.flatnonzero(is_jump).tolist()]
    if subjects and case.plan.watched:
        bursty = case.plan.sources[is_bursty(case)].tolist()
        subjects = [s for s in subjects if s.topic != "values" or s.column not in bursty]
    yield from map(Finding, dict.fromkeys(subjects))


def _is_rare(case: Case, subject: Subject, has_it: Callable[[Period], bool]) -> bool:
    """Return whether nearly no period before had something, or none if there were only a few."""
    earlier = [has_it(each) for each in case.precedents.periods_for(subject)]
    if case.precedents.ledger.latest_new_normal(subject):
        return False
    return not (Norm(np.array(earlier, float)).high > 0)


def _is_sound(case: Case, record: Record, subject: Subject) -> bool:
    """Return whether a period has rows, and nothing wrong with a subject that is wrong still."""
    incident = record.in_alarm.get(subject)
    is_normal = not incident or case.precedents.ledger.incidents[incident.identity].is_new_normal
    return record.period.has_sums and is_normal


def _has_unreadable_cells(column: int, period: Period) -> bool:
    return column in period.shape.unreadable


def _is_copy(period: Period, other: Period) -> bool:
    return period.whole.checksum == other.whole.checksum


def _overlap(period: Period, other: Period) -> float:
    """Return the share of a period's distinct rows that another has too."""
    if period.fingerprints is None or other.fingerprints is None:
        return np.nan
    return period.fingerprints.share_among(other.fingerprints)


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
