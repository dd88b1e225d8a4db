"""The recent labelled rows, on which the cost of a change is measured."""

from collections.abc import Sequence

from ..._model.model import Model
from ..._model.rows import MOST_ROWS, ModelRows
from ..judging.catalogue import ROWS, SCORE
from ..judging.record import Record
from ..sums.period import Period

#: The rows from before a new normal are used only until there are so many from since.
_ENOUGH_ROWS = 1000
_MOST_CHECKED = 60  # periods


def labelled_near(key: float, records: Sequence[Record]) -> list[Record]:
    """Return the labelled periods with sound inputs: the latest before `key`, then later ones."""
    earlier = [record for record in reversed(records) if record.key < key]
    later = [record for record in records if record.key > key]
    found, n_rows, is_past_restart = [], 0, False
    for record in [*earlier, *later]:
        rows = record.period.model_rows
        if (
            rows is not None
            and len(rows.labelled)
            and not record.open_incidents.keys() - {ROWS, SCORE}
        ):
            found.append(record)
            n_rows += len(rows.labelled)
        is_past_restart |= any(e.is_new_normal and e.subject != ROWS for e in record.incidents)
        if n_rows >= (_ENOUGH_ROWS if is_past_restart else MOST_ROWS):
            break
    return found


def pooled(records: Sequence[Record], spare: ModelRows | None) -> ModelRows | None:
    """Return the labelled rows of these periods, with the spare ones if they are few."""
    parts = [rows for record in records if (rows := record.period.model_rows) is not None]
    if spare and sum(len(rows.labelled) for rows in parts) < _ENOUGH_ROWS:
        parts.append(spare)
    return ModelRows.merge([rows.take(rows.labelled) for rows in parts]) if parts else None


def latest_rows(periods: Sequence[Period], model: Model) -> ModelRows:
    """Return the recent rows on which `fit` checks a model.

    The model may fail on some periods, which are passed over, but must not fail on all.
    """
    samples = [period.model_rows for period in reversed(periods) if period.model_rows is not None]
    found: list[ModelRows] = []
    for rows in ([rows for rows in samples if len(rows.labelled)] or samples)[:_MOST_CHECKED]:
        if not rows.answers(model).failure:
            found.append(rows)
        if sum(len(rows.labelled) or len(rows) for rows in found) >= MOST_ROWS:
            break
    return ModelRows.merge(found or samples[:1])
