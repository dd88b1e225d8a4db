"""The course of a summary in alarm over the latest periods, in the user's units, for a plot."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from .._model.scoring import ScoreUnit
from .._reading.encoders import Codec, ColumnEncoder
from .._reading.numbers import Numbers
from .._reading.reader import Reader
from .._results import ROW_COUNT, SCORE
from .._views.cells import Cells, NumberCells
from .catalogue import ROWS, Summary
from .surprise import surprises
from .verdict import Verdict

_N_PERIODS, _MOST_COURSES = 40, 12
_NAMES = {
    "rows": "number of rows",
    "missing": "share of missing values",
    "mean": "mean, with outliers drawn in",
    "whole": "share of whole numbers",
    "negative": "share of negative values",
    "zero": "share of zeros",
    "commonest": "share of the commonest value",
    "variety": "share of all but the commonest value",
    "beyond": "share beyond the recent range",
    "far beyond": "share far beyond the recent range",
    "unseen": "share of values not seen lately",
}


def courses_of(verdict: Verdict, reader: Reader) -> dict[Any, dict[str, Any]]:
    """For the columns with an incident, as `DriftExplanation.courses`."""
    judgement = verdict.judgement
    if not judgement.record.incidents:
        return {}
    records = [*(r for r in judgement.others if r.key < verdict.period.key), judgement.record]
    table = surprises(records, judgement.movement, verdict.catalogue)
    shown = [
        i for i, record in enumerate(records) if record.period.is_complete or i == len(records) - 1
    ]
    shown = shown[-_N_PERIODS:]
    leading = [incident.leading for incident in judgement.record.incidents.values()]
    told = {judgement.observed.plainest(summary, verdict.catalogue) for summary in leading}
    courses = {}
    for index in sorted(told, key=lambda index: -judgement.observed.sizes[index])[:_MOST_COURSES]:
        if (scale := _scale_of(verdict.catalogue.summaries[index], verdict, reader)) is None:
            continue
        values = np.array([records[i].value_of(index) for i in shown])
        expected = values - table.deviations[shown, index]
        margin = judgement.observed.thresholds[index] * table.units[shown, index]
        lowest = np.zeros(len(shown)) if verdict.catalogue.is_novelty[index] else expected - margin
        ends = scale.in_units(lowest), scale.in_units(expected + margin)
        courses[scale.label] = {
            "name": scale.name,
            "labels": [records[i].period.label for i in shown],
            "values": scale.in_units(values).tolist(),
            "low": np.minimum(*ends).tolist(),
            "high": np.maximum(*ends).tolist(),
        }
    return courses


class _Scale(NamedTuple):
    """How one summary is shown."""

    label: Any  # of its column
    name: str
    in_units: Callable[[Array], Array]


def _scale_of(summary: Summary, verdict: Verdict, reader: Reader) -> _Scale | None:
    """None for a summary that has no course to show."""
    encoder, of_model = reader.encoder, verdict.history.summaries.of_model
    if summary.subject == ROWS:
        return _Scale(ROW_COUNT, _NAMES["rows"], partial(_in_units, kind="rows", codec=None))
    if summary.kind == "score" and of_model is not None:
        unit = ScoreUnit.of(of_model.model.scoring)
        factor = -unit.sign * of_model.spread
        return _Scale(SCORE, unit.name, lambda x: np.where(np.isfinite(x), factor * x, np.nan))
    is_column = summary.subject >= 0 and reader.output is None
    if not (is_column and isinstance(encoder, ColumnEncoder)) or encoder.entries[summary.subject]:
        return None
    codec = encoder.codecs[summary.columns[0]]
    cells = verdict.column_block(is_tested=True).view.columns[summary.columns[0]]
    name = _NAMES.get(summary.kind) or _cell_name(cells, summary, codec)
    in_units = partial(_in_units, kind=summary.kind, codec=codec)
    return _Scale(reader.schema.labels[summary.subject], name, in_units)


def _cell_name(cells: Cells, summary: Summary, codec: Codec) -> str:
    slots = np.flatnonzero(cells.table.members[:, summary.cell])
    if isinstance(cells, NumberCells):
        intervals = slots % (len(cells.edges) + 1)
        # A common value has a second edge, at the next float, and that goes by the value's name.
        is_second = np.append(False, cells.edges[1:] == np.nextafter(cells.edges[:-1], np.inf))
        edges = np.where(is_second, np.roll(cells.edges, 1), cells.edges)
        high = codec.show(edges[intervals.max()])
        if intervals.min() == 0:
            return f"share {'up to' if is_second[intervals.max()] else 'below'} {high}"
        low = codec.show(edges[intervals.min() - 1])
        return f"share of the value {low}" if low == high else f"share from {low} to {high}"
    if len(slots) == 1 and slots[0] < len(cells.counts):
        return f"share of {codec.show(cells.seen[cells.seen_slots == slots[0]][0])}"
    return (
        "share of the lower categories" if summary.kind == "below" else "share of some rare values"
    )


def _in_units(values: Array, kind: str, codec: Codec | None) -> Array:
    """The reverse of the transform that a summary was measured in. No band is NaN."""
    values = np.where(np.isfinite(values), values, np.nan)
    if kind in ("rows", "variety"):
        return np.asarray(np.exp(values).clip(max=np.inf if kind == "rows" else 1))
    if kind == "mean" and isinstance(codec, Numbers):
        return np.asarray(codec.centre + codec.scale * values)
    return np.asarray(np.sin(np.clip(values, 0, np.pi) / 2) ** 2)
