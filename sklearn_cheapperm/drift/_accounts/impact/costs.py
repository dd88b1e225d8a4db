"""Each flagged column's and pair's cost, under both readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...._inputs.seeds import stream
from ...._typing import Array
from ..._findings import Findings, ModelFindings
from ..._impact import Impact
from ..._model.rows import ModelRows
from ..._model.scoring import Answers, Estimate, ScoreUnit, prediction_codec
from ..._results import PREDICTION
from ..change import Change
from ..columns import ColumnAccount
from ..scoring import largest_gap
from .cells import Cells, cells_of
from .faults import column_fault, gaps_fault, pair_fault
from .mixes import in_mix_of_batch
from .words import Reading, describe_impact

#: So many columns and pairs get a cost, each of which takes a call of the model.
_MOST_ESTIMATED = 32
_N_RANGES, _N_RANGES_IN_PAIR = 20, 4
_LEAST_PART = 50  # rows of the batch
#: Predictions that have moved less than this, as a share of the rows, need no accounting for.
_LEAST_MOVE = 0.03

_NO_MATCH = "no estimate, as its values have no match in other rows"
_BEYOND = "no estimate, as the batch lies beyond the labelled rows"
_UNDEFINED = "no estimate, as the score is not defined"

#: For each of the model's columns that a fault is in, its donors. Or why there are none.
Fault = Mapping[int, Array] | str


class _Readings(NamedTuple):
    """The two readings of one change, as they are tried on the labelled rows."""

    faults: dict[Any, Fault]  # by the column that may be to blame, where a pair leaves that open
    cells: Cells | str


def impacts_of(
    findings: Findings,
    columns: Mapping[int, ColumnAccount],
    pairs: Sequence[tuple[int, int]],
    labels: Sequence[Any],
) -> dict[Any, Impact]:
    """Return the impact of each column's and each pair's change on the model, by name.

    The impact of all of them together is under "(prediction)".
    """
    assert findings.model is not None
    labelled = findings.model.labelled()
    if labelled is None or labelled.score(findings.model.model) is None:
        return {}
    trial = _Trial(findings, findings.model, labelled, labels)
    changes: dict[Any, _Readings] = {}
    for column in list(columns)[:_MOST_ESTIMATED]:
        changes[labels[column]] = trial.of_column(column, columns[column])
    for a, b in pairs[: _MOST_ESTIMATED - len(changes)]:
        changes[labels[a], labels[b]] = trial.of_pair(a, b)
    impacts = {name: trial.impact(change) for name, change in changes.items()}
    return impacts | {PREDICTION: trial.impact(trial.of_all(list(changes.values())))}


@dataclass(frozen=True, eq=False)
class _Trial:
    """Changes, tried on the labelled rows."""

    findings: Findings
    evidence: ModelFindings
    labelled: ModelRows
    labels: Sequence[Any]

    def of_column(self, column: int, account: ColumnAccount) -> _Readings:
        change, rng = self._change(column), self._rng(column)
        if self.findings.has_entries(column):
            if not account.is_of_gaps:
                return _Readings({None: self._fault(column, _NO_MATCH)}, _NO_MATCH)
            gaps = Cells(1 * np.isnan(change.old), 1 * np.isnan(change.new))
            return _Readings({None: self._fault(column, gaps_fault(change, rng))}, gaps)

        cells, donors = cells_of(change, _N_RANGES), np.full(len(change.old), -1)
        parts = self._parts(account)
        for part in np.unique(parts.new):
            was_in, is_in = parts.old == part, parts.new == part
            within = column_fault(change.within(was_in, is_in), rng)
            donors[was_in] = np.where(within < 0, -1, np.flatnonzero(is_in)[within])
        if account.segment is not None:
            sides = (self._old.encoded, self._new.encoded)
            cells = cells.crossed(Cells(*(1 * account.segment.contains(side) for side in sides)))
        return _Readings({None: self._fault(column, donors)}, cells)

    def of_pair(self, a: int, b: int) -> _Readings:
        changes, faults = {a: self._change(a), b: self._change(b)}, {}
        for column, partner in ((a, b), (b, a)):
            donors = pair_fault(changes[column], changes[partner], self._rng(column))
            faults[self.labels[column]] = self._fault(column, donors)
        first, second = (cells_of(change, _N_RANGES_IN_PAIR) for change in changes.values())
        return _Readings(faults, first.crossed(second))

    def of_all(self, changes: Sequence[_Readings]) -> _Readings:
        """Return the two readings of all changes together.

        Every fault is tried at once, since each may hide behind a column that makes up for it.
        """
        fault: Fault = {} if changes else "no estimate, as no column stands out"
        worst_of_each = [min(change.faults.values(), key=self._order) for change in changes]
        for each in sorted(worst_of_each, key=self._order):  # A column keeps its worst fault.
            if not isinstance(fault, str):
                fault = each if isinstance(each, str) else {**each, **fault}
        model = self.evidence.model
        old = self.labelled.answers(model).predictions[self.labelled.labelled]
        new = self.evidence.batch.predictions(model)
        if len(new) == 0:
            return _Readings({None: fault}, "the model fails")
        if not isinstance(fault, str) and not self._accounts_for(fault, old, new):
            fault = "no estimate, as the predictions have moved in another way than these explain"
        of_predictions = Change(prediction_codec(model, old), old, new, {})
        return _Readings({None: fault}, cells_of(of_predictions, _N_RANGES))

    def impact(self, change: _Readings) -> Impact:
        as_faults = {blamed: self._as_fault(fault) for blamed, fault in change.faults.items()}
        worst, as_real = (
            min(as_faults.values(), key=lambda each: each.order),
            self._as_real(change.cells),
        )
        score, unit = float(self._scores[0]), ScoreUnit.of(self.evidence.model.scoring)
        return Impact(
            score=score,
            as_fault=worst.change,
            as_fault_error=worst.error,
            as_real=as_real.change,
            as_real_error=as_real.error,
            words=describe_impact(unit, score, as_faults, as_real),
        )

    def _accounts_for(self, fault: Mapping[int, Array], old: Array, new: Array) -> bool:
        """Return whether a fault takes the old predictions most of the way to the batch's.

        It also passes if the predictions were not flagged, or if the model fails on the fault.
        """
        answers = self._answers(fault) if fault else None
        if not self.evidence.prediction.is_flagged or (answers and answers.failure):
            return True
        faulty = old if answers is None else answers.predictions
        before, after = (largest_gap(np.sort(side), np.sort(new)) for side in (old, faulty))
        return after < max(before / 2, _LEAST_MOVE, 2 * (1 / len(old) + 1 / len(new)) ** 0.5)

    def _order(self, fault: Fault) -> float:
        return self._as_fault(fault).order

    def _as_fault(self, fault: Fault) -> Reading:
        if isinstance(fault, str):
            return Reading(reason=fault)
        if not fault:
            return Reading(0.0, 0.0)
        if (answers := self._answers(fault)).failure:
            return Reading(reason="the model fails")
        return self._reading(answers.replicates(np.arange(len(self._old)), self.labelled.groups))

    def _answers(self, fault: Mapping[int, Array]) -> Answers:
        """Return the model's answers on the labelled rows with this fault, asking only once."""
        key = tuple(sorted((position, donors.tobytes()) for position, donors in fault.items()))
        if key not in self._tried:
            inputs = self._old.table.with_values_from(self._new.table, fault)
            self._tried[key] = Answers(self.evidence.model, inputs, self._old.labels)
        return self._tried[key]

    def _as_real(self, cells: Cells | str) -> Reading:
        if isinstance(cells, str):
            return Reading(reason=cells)
        if (rows := in_mix_of_batch(cells)) is None:
            return Reading(reason=_BEYOND)
        answers, groups = self.labelled.answers(self.evidence.model), self.labelled.groups
        scores = answers.replicates(self.labelled.labelled[rows], groups[rows])
        return (
            self._reading(scores) if len(scores) == len(self._scores) else Reading(reason=_BEYOND)
        )

    def _reading(self, scores: Array) -> Reading:
        change = Estimate.of(scores - self._scores)
        return Reading(reason=_UNDEFINED) if change is None else Reading(*change)

    def _fault(self, column: int, donors: Array | str) -> Fault:
        """Return the fault that these donors make. It is empty if the model ignores the column."""
        reader = self.findings.reader
        in_table = reader.schema.kept[reader.original.source_columns[column]]
        if (position := self.evidence.model.position_of(in_table)) is None:
            return {}
        return donors if isinstance(donors, str) else {position: donors}

    def _parts(self, account: ColumnAccount) -> Cells:
        """Return each row's group, within which a fault is copied.

        The groups are the values of the segment's column, or else the strata. Those too small to
        have a distribution go together.
        """
        segment, sides = account.segment, (self._old.encoded, self._new.encoded)
        old, new = (side.strata if segment is None else segment.values_of(side) for side in sides)
        if old is None or new is None:
            return Cells(*(np.zeros(len(side), int) for side in sides))
        values, counts = np.unique(new, return_counts=True)
        large = values[(counts >= _LEAST_PART) | (segment is not None and values == segment.code)]
        return Cells(
            *(np.isin(side, large) * (1 + large.searchsorted(side)) for side in (old, new))
        )

    def _change(self, column: int) -> Change:
        encoder = self.findings.reader.original
        codec, old = encoder.column(self._old.encoded.as_given, column)
        _, new = encoder.column(self._new.encoded.as_given, column)
        return Change(codec, codec.comparable(old), codec.comparable(new), {})

    def _rng(self, column: int) -> np.random.Generator:
        return stream(self.evidence.seed, "faults", column)

    @cached_property
    def _tried(self) -> dict[Any, Answers]:
        return {}

    @cached_property
    def _scores(self) -> Array:
        return self.labelled.replicates(self.evidence.model)

    @cached_property
    def _old(self) -> ModelRows:
        return self.labelled.take(self.labelled.labelled)

    @cached_property
    def _new(self) -> ModelRows:
        return self.evidence.batch.take(self.evidence.batch.sampled)
