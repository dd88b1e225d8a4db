"""How the residuals of each summary usually are: their mean, and their variance.

Each period gets those of all the *others*, so the new one is treated as every past one is. Mostly
all periods are pooled. Three kinds are set apart where they clearly differ: a day of the month with
an effect of its own, a weekday that is more erratic than the rest, and the periods since a change
that became the new normal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...._typing import Array
from .blocks import median
from .expectations import predictors
from .ledger import Ledger
from .record import LINE, Record
from .summaries import Summaries

#: A summary that raised more alarms than this, in number and share, just moves that way.
_MOST_ALARMS, _MOST_ALARM_SHARE = 3, 0.05
#: The line and the seasonal predictors need so many residuals to be trusted.
_LEAST_TRUSTED = 8
#: Some periods are set apart if their mean square is so many times that of the rest.
_APART_FACTOR = 6.0
#: A mean residual is trusted by degrees from so many periods on.
_N_SURE = 4
#: It takes so many periods to tell that a weekday is erratic.
_LEAST_IN_PHASE = 4
#: The effect of a day of the month counts from so many deviations, and is unsure by this share.
_LEAST_EFFECT, _EFFECT_ERROR = 3.0, 0.1


@dataclass(frozen=True, eq=False)
class Stack:
    """The residuals of some periods, in the order of time: (period, predictor, summary)."""

    records: Sequence[Record]
    values: Array
    variances: Array  # from sampling alone
    gaps: Array
    #: These are (period, summary), as in `Masks`.
    is_ordinary: Array
    is_since_change: Array
    is_settling: Array

    @classmethod
    def of(cls, records: Sequence[Record], ledger: Ledger, summaries: Summaries) -> Self:
        catalogue = summaries.catalogue
        masks = ledger.masks(records, catalogue)
        values = np.array([record.residuals.values for record in records], np.float64)
        errors = np.array([record.residuals.errors for record in records], np.float32)
        gaps = np.array([record.residuals.gaps for record in records])
        is_ordinary = masks.is_ordinary[:, catalogue.groups]
        for row in np.flatnonzero(masks.is_new_normal.any(axis=1)).tolist():
            own = masks.is_new_normal[row, catalogue.groups]
            other = records[row].new_normal_residuals
            if other is None:
                is_ordinary[row, own] = False
            else:
                values[row][:, own], gaps[row][:, own] = other.values[:, own], other.gaps[:, own]

        alarms = np.concatenate([record.alarms for record in records])
        most_alarms = max(_MOST_ALARMS, _MOST_ALARM_SHARE * len(records))
        is_habit = np.bincount(alarms, minlength=len(catalogue)) > most_alarms
        for row, record in zip(is_ordinary, records, strict=True) if is_habit.any() else ():
            row[record.alarms] |= is_habit[record.alarms] & record.is_whole
        since = (each[:, catalogue.groups] for each in (masks.is_since_change, masks.is_settling))
        return cls(records, values, errors**2, gaps, is_ordinary, *since)


class Movement(NamedTuple):
    """How each residual was expected to be: (period, predictor, summary)."""

    means: Array
    variances: Array  # infinite where there is nothing to tell by

    def of_period(self, place: int) -> "Movement":
        return Movement(self.means[[place]], self.variances[[place]])


class _Sums(NamedTuple):
    """Weighted sums of residuals, or the terms of such sums."""

    counts: Array
    totals: Array
    squares: Array

    @classmethod
    def terms(cls, values: Array, weights: Array) -> Self:
        weighted = weights * values
        return cls(weights, weighted, weighted * values)

    def of_others(self) -> "_Sums":
        return _Sums(*(terms.sum(axis=0) - terms for terms in self))

    def movement(self) -> Movement:
        """Return the mean, and the variance of one more residual around it."""
        counts = np.maximum(self.counts, 1.5)
        means = self.totals / counts
        variances = np.maximum(self.squares - self.totals * means, 0)
        variances *= (counts + 1) / (counts * (counts - 1))
        variances[self.counts <= 1.5] = np.inf
        return Movement(means, variances)


def usual_movement(stack: Stack, summaries: Summaries, n_trimmed: int = 0) -> Movement:
    """Return the movement for each period, without each summary's `n_trimmed` largest residuals."""
    calendar, keys = summaries.calendar, np.array([record.key for record in stack.records])
    is_known = np.isfinite(stack.values)
    # Small periods, and those after a gap, move more than is usual.
    sizes = np.array([record.period.n_rows for record in stack.records])
    weights = np.minimum(sizes / max(np.median(sizes), 1), 1)[:, None, None] / (1.0 + stack.gaps)
    weights *= is_known & stack.is_ordinary[:, None]
    values = np.where(is_known, stack.values, 0.0)

    effects = _monthly_effects(stack, values, weights, calendar.marks(keys))
    if effects is not None:
        values -= effects
    if n_trimmed:
        counted = np.abs(values) * (weights > 0)
        weights *= counted <= np.partition(counted, -n_trimmed - 1, axis=0)[-n_trimmed - 1]
    erratic = _erratic_phases(stack, values, weights, summaries)

    terms = _Sums.terms(values, weights if erratic is None else weights * ~erratic.is_apart)
    others = terms.of_others()
    for place, predictor in enumerate(predictors(calendar)):
        for lag in range(1, predictor.n_echoes + 1):  # The new period has no echo yet either.
            for sums, each in zip(others, terms, strict=True):
                sums[:-lag, place] -= each[lag:, place]
    movement = others.movement()
    movement.variances[:, LINE:][others.counts[:, LINE:] < _LEAST_TRUSTED] = np.inf

    if erratic is not None:
        erratic.widen(movement, values, weights)
    _follow_new_normal(movement, stack, values, summaries.catalogue.of_kinds("is_novelty"))
    pooled = summaries.catalogue.pooled(movement.variances)
    np.maximum(movement.variances, pooled, out=movement.variances)
    if effects is not None:
        np.add(movement.means, effects, out=movement.means)
        np.add(movement.variances, (_EFFECT_ERROR * effects) ** 2, out=movement.variances)
    is_evidence = summaries.catalogue.of_kinds("is_evidence")
    movement.means[..., is_evidence] = movement.variances[..., is_evidence] = 0
    return movement


def _monthly_effects(
    stack: Stack, values: Array, weights: Array, marks: Sequence[Array]
) -> Array | None:
    """Return what each period's day of the month adds to its residuals, or None if none adds any.

    That is the median of the other periods on that day, whether they alarmed or not, if most of
    them lie far out on one side.
    """
    if not marks:
        return None
    shape, effects = (len(values), -1), None
    flat, weights = values.reshape(shape), weights.reshape(shape)
    is_whole = np.array([record.is_whole for record in stack.records])
    counts, totals = weights.sum(axis=0), np.einsum("ij,ij->j", weights, flat)
    means = totals / np.maximum(counts, 1)
    variances = np.einsum("ij,ij,ij->j", weights, flat, flat) / np.maximum(counts, 1) - means**2
    least = _LEAST_EFFECT * np.sqrt(np.fmax(variances, 0) + stack.variances[len(flat) // 2].ravel())
    for classes in marks:
        for mark in np.unique(classes[classes >= 0]).tolist():
            members = np.flatnonzero(classes == mark)
            if len(members) < 3:
                continue
            offsets = flat[members] - means - (0 if effects is None else effects[members])
            is_known = np.isfinite(stack.values[members]).reshape(offsets.shape)
            offsets *= is_whole[members, None] & is_known
            n_far = (np.abs(offsets) > least).sum(axis=0)
            columns = np.flatnonzero(n_far >= max(2, len(members) // 2))
            if len(columns) == 0:
                continue
            effects = np.zeros_like(flat) if effects is None else effects
            for place, member in enumerate(members.tolist()):
                others = np.sort(np.delete(offsets[:, columns], place, axis=0), axis=0)
                # Of two middle values, the one nearer to 0 is taken.
                middle = np.clip(0, others[(len(others) - 1) // 2], others[len(others) // 2])
                effects[member, columns] += middle * (np.abs(middle) > least[columns])
    return None if effects is None else effects.reshape(values.shape)


class _ErraticPhases(NamedTuple):
    """The weekdays, or hours of the day, on which a residual moves far more than on most."""

    members: Sequence[Array]  # the periods of each phase
    is_erratic: Array  # (phase, predictor, summary)
    is_apart: Array  # the same for each period

    def widen(self, movement: Movement, values: Array, weights: Array) -> None:
        """Give the periods of each erratic phase the movement of that phase."""
        for members, is_erratic in zip(self.members, self.is_erratic, strict=True):
            places = (members[:, None], *np.nonzero(is_erratic))
            own = _Sums.terms(values[places], weights[places]).of_others().movement()
            movement.means[places] = own.means
            movement.variances[places] = np.maximum(own.variances, movement.variances[places])


def _erratic_phases(
    stack: Stack, values: Array, weights: Array, summaries: Summaries
) -> _ErraticPhases | None:
    positions = summaries.calendar.positions(np.array([record.key for record in stack.records]))
    cycles, is_novelty = summaries.calendar.cycles, summaries.catalogue.of_kinds("is_novelty")
    if not cycles:
        return None
    _, phases = np.unique(positions % cycles[0], return_inverse=True)
    members = [np.flatnonzero(phases == phase) for phase in range(phases.max() + 1)]
    if max(map(len, members)) < _LEAST_IN_PHASE:
        return None
    mean_squares = np.full((len(members), *values.shape[1:]), np.nan)
    for out, rows in zip(mean_squares, members, strict=True):
        # The largest is left out, so that one fault makes no phase erratic.
        squares, counts = values[rows] ** 2 * (weights[rows] > 0), (weights[rows] > 0).sum(axis=0)
        trimmed = (squares.sum(axis=0) - squares.max(axis=0)) / np.maximum(counts - 1, 1)
        out[:] = np.where(counts >= _LEAST_IN_PHASE, trimmed, np.nan)
    usual = np.fmax(median(mean_squares), median(stack.variances[-len(members) - 1 : -1]))
    is_erratic = mean_squares > _APART_FACTOR * usual
    # The plain predictors look across phases, and at other ones when a period is passed over.
    is_erratic[:, : LINE + 1] &= is_novelty
    return _ErraticPhases(members, is_erratic, is_erratic[phases]) if is_erratic.any() else None


def _follow_new_normal(movement: Movement, stack: Stack, values: Array, is_novelty: Array) -> None:
    """Give the periods since a lasting change their own movement, where that is far greater."""
    changed = np.flatnonzero(~stack.is_since_change[0])
    if len(changed) == 0:
        return
    is_since = stack.is_since_change[:, changed]
    is_counted = is_since & (stack.is_ordinary | stack.is_settling)[:, changed]
    # The first residual is the change itself.
    is_counted[1:] &= is_since[:-1] | is_novelty[changed]
    weights = is_counted[:, None] * np.isfinite(stack.values[..., changed]) * 1.0
    others = _Sums.terms(values[..., changed], weights).of_others()
    means, variances = (each[..., changed] for each in movement)
    counts = np.maximum(others.counts, 1)
    own_means = others.totals / counts
    own_variances = np.nan_to_num(others.movement().variances, posinf=0)
    shifts = (own_means - means) ** 2
    usual = variances + stack.variances[..., changed]
    is_greater = (others.counts > 0) & (shifts + own_variances > _APART_FACTOR * usual)
    is_apart = is_since[:, None] & is_greater.any(axis=1, keepdims=True)
    # A few residuals may agree by luck, so at first all of their size counts as movement.
    doubt = np.minimum(_N_SURE / counts, 1) * (own_variances + shifts)
    # A predictor that has been tried less since then than the others is not to be trusted.
    is_tried = others.counts >= np.minimum(others.counts.max(axis=1, keepdims=True), _N_SURE)
    widened = np.where(is_tried, variances + own_variances + doubt, np.inf)
    movement.means[..., changed] = np.where(is_apart, own_means, means)
    movement.variances[..., changed] = np.where(is_apart, widened, variances)
