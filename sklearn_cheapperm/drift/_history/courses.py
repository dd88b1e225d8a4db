"""The course of a summary in alarm over the latest periods, in the user's units, for a plot."""

from typing import Any

import numpy as np

from ..._typing import Array
from .._reading.encoders import Codec, ColumnEncoder
from .._reading.numbers import Numbers
from .._reading.reader import Reader
from .._results import ROW_COUNT
from .._views.cells import Cells, NumberCells
from .catalogue import KINDS, ROWS, Summary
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
    judgement, labels, encoder = verdict.judgement, reader.schema.labels, reader.encoder
    records = [*(r for r in judgement.others if r.key < verdict.period.key), judgement.record]
    shown = [
        i for i, record in enumerate(records) if record.period.is_complete or i == len(records) - 1
    ]
    shown = shown[-_N_PERIODS:]
    by_size = sorted(judgement.courses, key=lambda index: -judgement.observed.sizes[index])
    courses = {}
    for index in by_size[:_MOST_COURSES]:
        summary, surprises = verdict.catalogue.summaries[index], judgement.courses[index]
        if summary.subject == ROWS:
            label, name, codec = ROW_COUNT, _NAMES["rows"], None
        elif summary.subject >= 0 and reader.output is None and isinstance(encoder, ColumnEncoder):
            if encoder.entries[summary.subject]:
                continue
            label, codec = labels[summary.subject], encoder.codecs[summary.columns[0]]
            cells = verdict.column_block(is_tested=True).view.columns[summary.columns[0]]
            name = _NAMES.get(summary.kind) or _cell_name(cells, summary, codec)
        else:
            continue
        values = np.array([records[i].value_of(index) for i in shown])
        expected = values - surprises.deviations[shown]
        margin = judgement.observed.thresholds[index] * surprises.units[shown]
        low = np.zeros(len(shown)) if KINDS[summary.kind].is_novelty else expected - margin
        lines = {"values": values, "low": low, "high": expected + margin}
        courses[label] = {
            "name": name,
            "labels": [records[i].period.label for i in shown],
            **{key: _in_units(line, summary.kind, codec).tolist() for key, line in lines.items()},
        }
    return courses


def _cell_name(cells: Cells, summary: Summary, codec: Codec) -> str:
    slots = np.flatnonzero(cells.table.members[:, summary.cell])
    if isinstance(cells, NumberCells):
        intervals = slots % (len(cells.edges) + 1)
        high = codec.show(cells.edges[intervals.max()])
        if intervals.min() == 0:
            return f"share below {high}"
        low = codec.show(cells.edges[intervals.min() - 1])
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
