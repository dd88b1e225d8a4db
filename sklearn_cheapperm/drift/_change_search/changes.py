"""All changes of a series, from its three searches: the scan, sharp changes, and breaks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from .._reading.encoders import ColumnEncoder
from .memory.columns import ColumnBreak
from .scan import Series
from .sharp import differ

#: A break that lies within this share of the series from a stronger change is the same change.
_SAME_PLACE = 0.01
#: The place of a bend is less sure.
_SAME_BEND = 0.08


@dataclass(eq=False)
class FoundChange:
    row: int
    pvalue: float
    breaks: list[ColumnBreak] = field(default_factory=list)  # that lie here


def merged(
    cuts: Sequence[tuple[int, float]], breaks: Sequence[ColumnBreak], n_rows: int
) -> list[FoundChange]:
    """Merge the cuts and the columns' breaks into one list of changes, in order of their rows.

    Where both show a change, it takes the break's row: a break is placed more exactly than the scan
    sees what it leaves behind.
    """
    changes: list[FoundChange] = []

    def nearest(
        row: int, candidates: list[FoundChange], *, is_bend: bool = False
    ) -> FoundChange | None:
        def reach(change: FoundChange) -> float:
            has_bend = is_bend or any(each.slopes for each in change.breaks)
            return max(2, (_SAME_BEND if has_bend else _SAME_PLACE) * n_rows)

        near = (change for change in candidates if abs(change.row - row) <= reach(change))
        return min(near, key=lambda change: abs(change.row - row), default=None)

    for each in sorted(breaks, key=lambda each: each.pvalue):
        of_other_tracks = [
            c for c in changes if all((b.column, b.of) != (each.column, each.of) for b in c.breaks)
        ]
        if (same := nearest(each.row, of_other_tracks, is_bend=bool(each.slopes))) is None:
            changes.append(same := FoundChange(each.row, each.pvalue))
        same.breaks.append(each)
    unmatched = list(changes)
    for row, pvalue in cuts:
        if (same := nearest(row, unmatched)) is None:
            changes.append(FoundChange(row, pvalue))
        else:
            same.pvalue = min(same.pvalue, pvalue)
            unmatched.remove(same)
    return sorted(changes, key=lambda change: change.row)


def with_least_size(
    changes: list[FoundChange], series: Series, min_size: int, alpha: float
) -> list[FoundChange]:
    """Return the changes that leave segments of at least `min_size` rows.

    Changes that are too close become one; or none, if the rows go back to what they were.
    """
    n_rows = int(series.edges[-1])
    runs: list[list[FoundChange]] = []
    for change in changes:
        if runs and change.row - runs[-1][0].row < min_size:
            runs[-1].append(change)
        elif min_size <= change.row <= n_rows - min_size:
            runs.append([change])
    kept: list[FoundChange] = []
    for i, run in enumerate(runs):
        start = runs[i - 1][-1].row if i else 0
        stop = runs[i + 1][0].row if i + 1 < len(runs) else n_rows
        strongest = min(run, key=lambda change: change.pvalue)
        before, after = slice(start, run[0].row), slice(run[-1].row, stop)
        is_lasting = len(run) == 1 or _has_net_break(run) or _differ(series, before, after, alpha)
        has_room = (kept[-1].row if kept else 0) + min_size <= strongest.row <= n_rows - min_size
        if is_lasting and has_room:
            kept.append(strongest)
    return kept


def _has_net_break(run: Sequence[FoundChange]) -> bool:
    """Return whether, over these changes, some track bends or has steps that fail to cancel."""
    steps = defaultdict(list)
    for each in (each for change in run for each in change.breaks):
        if each.slopes:
            return True
        steps[each.column, each.of].append(each.step)
    return any(abs(sum(sizes)) > max(map(abs, sizes)) / 2 for sizes in steps.values())


def _differ(series: Series, before: slice, after: slice, alpha: float) -> bool:
    if not isinstance(series.encoder, ColumnEncoder):
        return True
    return differ(series.values[before], series.values[after], series.encoder.codecs, alpha)
