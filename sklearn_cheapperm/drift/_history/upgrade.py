"""From the history of release 0.3.0 to today's.

That release kept a sample of the rows of the latest periods, which gives their sums. Of all other
periods it kept only summaries. Where one has a counterpart today, its residuals carry over, and
so does its usual movement. The others are learned anew, and until then only gross faults alarm.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._typing import Array
from .._incident import UNUSUAL
from .._incident import Incident as ToldIncident
from .._model.scoring import prediction_codec
from .._reading.checksums import value_checksums
from .._reading.encoders import ColumnEncoder
from .._reading.reader import Encoded, Reader
from .._results import DriftResult
from .._views.cells import NumberCells
from .chunk import Chunk
from .history import History
from .judging import catalogue as subjects
from .judging.catalogue import Catalogue, Subject, Summary
from .judging.categories import N_SLOTS
from .judging.expectations import Comparison, predictors
from .judging.ledger import Ledger
from .judging.record import LINE, Incident, Record, Residuals, State
from .judging.summaries import Summaries
from .judging.whole_table import PairSummaries
from .output.incidents import identify, label_of
from .plan import Plan, WatchedModel
from .sums.coded import Groups
from .sums.period import CELLS, Delivery, Fingerprints, ModelScore, Period, RowSample
from .sums.relations import Orthants, RelatedPairs
from .time.coverage import Coverage, Extent

Old = Mapping[str, Any]

#: What the negative subjects of format 3 stood for.
_SUBJECTS = {-1: subjects.ROWS, -2: subjects.PAIRS, -3: subjects.JOINT, -4: subjects.UNTESTED}
_SUBJECTS |= {-5: subjects.PREDICTION, -6: subjects.FAILURE, -7: subjects.SCORE}
#: The summaries of a column that followed those of its cells, by today's names. "" has none.
_OF_NUMBERS = ["variety", "whole", "negative", "zero", "", "", "", "", "", ""]
_OF_CATEGORIES = ["variety", "new"]


def upgraded(
    history: Old, reader: Reader, results: Mapping[float, DriftResult], patience: int | None
) -> History:
    blocks, old_records = history["summaries"]["blocks"], history["records"]
    plan = _plan(history, reader)
    summaries = Summaries.of(plan)
    catalogue = summaries.catalogue
    known = set(catalogue.summaries)
    counterparts = [each if each in known else None for b in blocks for each in _counterparts(b)]
    old_places = np.flatnonzero([each is not None for each in counterparts])
    new_places = catalogue.places_of(list(filter(None, counterparts)))
    places = dict(zip(old_places.tolist(), new_places.tolist(), strict=True))

    records: list[Record] = []
    for old in old_records:
        period = _period(old, plan, is_last=old is old_records[-1])
        coverage = Coverage(old["period"]["is_complete"])
        record = Comparison.of(period, coverage, records, Ledger.of(records), summaries).record
        residuals = _with_old_residuals(record.residuals, old["residuals"], places, summaries)
        incidents = list(_incidents(old, records[-1:], places, catalogue, patience))
        alarms = [each.leading for each in incidents if each.first_key == period.key]
        alarms = [places[each] for each in old["alarms"].tolist() if each in places] or alarms
        record = replace(record, residuals=residuals, incidents=incidents)
        record = replace(record, told=_told(record, plan))
        records.append(
            replace(record, alarms=np.array(alarms, np.intp), result=results.get(period.key))
        )
    return History(plan, records, last_fitted_key=-np.inf)


def _plan(history: Old, reader: Reader) -> Plan:
    blocks = {block["kind"]: block for block in history["summaries"]["blocks"]}
    plan = Plan(reader, history["calendar"], counts_rows="RowCount" in blocks)
    if pairs := blocks.get("PairSummaries"):
        plan = replace(plan, pairs=RelatedPairs(pairs["view"], pairs["pairs"], pairs["tables"]))
    if isinstance(reader.encoder, ColumnEncoder):
        samples = filter(None, (record["period"]["sample"] for record in history["records"]))
        values = Encoded.join(list(samples)).values
        plan = replace(plan, orthants=Orthants.learn(reader.encoder.codecs, values))
    if old := blocks.get("ModelSummaries"):
        model, cells = old["model"], old["cells"]
        codec = (
            cells.codec if isinstance(cells, NumberCells) else prediction_codec(model, np.zeros(0))
        )
        plan = replace(plan, model=WatchedModel(model, codec, old["spread"], old["seed"]))
    return plan


def _counterparts(block: Old) -> Iterator[Summary | None]:
    """Yield what each summary of a block is today, or None."""
    if block["kind"] == "RowCount":
        yield Summary("rows", subjects.ROWS)
    elif block["kind"] == "JointDistances":
        yield from [None] * len(block["view"].spectra.weighing.metrics[::2])
    elif block["kind"] == "ModelSummaries":
        yield from [None] * np.count_nonzero(block["kinds"] != "")
        yield from (Summary("failure", subjects.FAILURE), Summary("score", subjects.SCORE))
    elif block["kind"] == "PairSummaries":
        related = RelatedPairs(block["view"], block["pairs"], block["tables"])
        yield from PairSummaries(related, block["source_columns"]).summaries()
    else:
        for column in range(len(block["cell_kinds"])):
            yield from _counterparts_of_column(block, column)


def _counterparts_of_column(block: Old, column: int) -> Iterator[Summary | None]:
    source, cells = int(block["source_columns"][column]), block["view"].columns[column]

    def summary(kind: str, topic: str = "values", cell: int = 0) -> Summary:
        subject = Subject(topic, source) if block["is_tested"] else subjects.UNTESTED
        return Summary(kind, subject, (column, column), (source, source), cell)

    is_number = isinstance(cells, NumberCells)
    for cell, kind in enumerate(block["cell_kinds"][column].tolist()):
        if kind == "missing":
            yield summary(kind, "gaps")
        elif kind:
            has_slot = not is_number and cell < min(len(cells.counts), N_SLOTS)
            yield summary("value", cell=cell) if has_slot else None
    yield from map(summary, _OF_NUMBERS if is_number else _OF_CATEGORIES)


def _period(record: Old, plan: Plan, *, is_last: bool) -> Period:
    old = record["period"]
    delivery = Delivery(old["n_rows"], old["first_time"], old["last_time"], old["checksum"])
    extent = (Extent.LAST if is_last else Extent.FIRST) if old["is_cut_off"] else Extent.UNKNOWN
    period = Period(old["key"], old["label"], [delivery], extent=extent.value)
    period = replace(period, model_rows=old["model_rows"], label_checksum=old["label_checksum"])
    if (rows := old["sample"]) is not None:
        period = _with_sums(period, rows, old["draws"], plan)
    if plan.model is None:
        return period
    if period.has_sums:
        period = period.scored(plan.model.model, plan.model.codec)
    (has_failed, loss), variance = record["values"][-2:].tolist(), float(record["variances"][-1])
    score = -loss * plan.model.spread if np.isfinite(loss) else None
    return replace(period, model_score=ModelScore(bool(has_failed), score, round(1 / variance)))


def _with_sums(period: Period, rows: Encoded, draws: Array, plan: Plan) -> Period:
    chunk, n_rows = Chunk.of_encoded(plan, replace(rows, names=plan.names | rows.names)), len(rows)
    [(columns, counts, _)] = chunk.sums(plan, Groups.of(np.zeros(n_rows), np.ones(n_rows, bool)))
    time_of_day = np.array([period.whole.first_time - period.key])
    checksums = chunk.checksums() + value_checksums(time_of_day, -1)
    if n_rows < period.n_rows:  # A sample tells neither the extremes, nor how many rows a cell has.
        counts.pop(CELLS, None)
        for name, sums in columns.items():
            unbounded = np.full(len(sums.numbers), np.inf)
            columns[name] = replace(sums, lowest=-unbounded, highest=unbounded)
    return replace(
        period,
        deliveries=[replace(period.whole, checksum=int(checksums.sum()))],
        columns=columns,
        counts=counts,
        fingerprints=Fingerprints.of_rows(checksums.view(np.int64)),
        sample=RowSample(rows, draws, np.zeros(n_rows, np.intp)),
    )


def _with_old_residuals(
    new: Residuals, old: Old, places: Mapping[int, int], summaries: Summaries
) -> Residuals:
    """Return the `new` residuals, with those that format 3 stored put in their places.

    Format 3 had no line among its predictors, and counted gaps in cycles, from 1.
    """
    values, variances = new.values.astype(float), new.errors.astype(float) ** 2
    gaps, cycles = new.gaps.astype(int), [each.cycle for each in predictors(summaries.calendar)]
    rows = np.delete(np.arange(len(cycles)), LINE)[: len(old["values"])]
    here = np.ix_(rows, np.array(list(places.values()), np.intp))
    there = np.s_[:, list(places)]
    values[here], variances[here] = old["values"][there], old["variances"][there]
    gaps[here] = (old["gaps"][there].astype(int) - 1) * np.array(cycles)[rows, None]
    failure = summaries.catalogue.members(subjects.FAILURE)
    values[:, failure], variances[:, failure] = new.values[:, failure], 1
    return Residuals.of(values, variances, gaps)


def _told(record: Record, plan: Plan) -> list[ToldIncident]:
    """Return a period's incidents as users see them. Their words were not stored."""
    by_id = {identify(each): each for each in record.in_alarm.values()}
    return [
        ToldIncident(
            id=key,
            column=label_of(each.subject, plan.labels),
            segment=None,
            status=UNUSUAL,
            since=each.since,
            last_seen=record.period.label,
            is_new=False,
            change="a change that release 0.3.0 found",
        )
        for key, each in by_id.items()
    ]


def _incidents(
    record: Old,
    previous: Sequence[Record],
    places: Mapping[int, int],
    catalogue: Catalogue,
    patience: int | None,
) -> Iterator[Incident]:
    """Yield the incidents that last in an old record's period, and those that end there.

    An old incident of a column becomes one for each of its two subjects, gaps and values.
    """
    key, were_open = record["period"]["key"], previous[0].open_incidents if previous else {}
    lasting = {}
    for number, old in record["incidents"].items():
        is_due = patience is not None and old["n_periods"] >= patience
        state = (State.SETTLED if is_due else State.ACCEPTED) if old["is_accepted"] else State.OPEN
        of_column = [Subject("gaps", number), Subject("values", number)]
        for subject in of_column if number >= 0 else [_SUBJECTS[number]]:
            members, leading = catalogue.members(subject), places.get(old["leading"])
            is_same, before = leading in members.tolist(), were_open.get(subject)
            lasting[subject] = Incident(
                subject,
                old["since"],
                old["since_key"],
                last_key=key,
                n_periods=old["n_periods"],
                leading=leading if leading is not None and is_same else int(members[0]),
                deviation=old["deviation"] if is_same else np.inf,
                peaks=np.full(len(members), np.nan),
                origin_key=before.origin_key if before else old["since_key"],
                state=state.value,
                is_reported=old["is_reported"],
            )
    identities = {each.identity for each in lasting.values()}
    for incident in were_open.values():
        if incident.identity not in identities:
            yield replace(incident, state=State.ENDED.value)
    yield from lasting.values()
