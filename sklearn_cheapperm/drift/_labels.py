"""The labels of batches, as the user has them: in their own time zone, and of their own type."""

from datetime import datetime
from typing import Any

import narwhals.stable.v1 as nw


def as_labels(labels: Any) -> list[Any]:
    """Return the labels as a list. An array of them would be in UTC, with no sign of that."""
    series = nw.from_native(labels, series_only=True, pass_through=True)
    return series.to_list() if isinstance(series, nw.Series) else list(labels)


def label_text(label: Any) -> str:
    """Return a label as text. A time is local, with its zone, and without the hour at midnight."""
    if isinstance(label, tuple):
        return ", ".join(map(label_text, label))
    if not is_zoned(label):
        return str(label).removesuffix(" 00:00:00")
    return f"{label_text(label.replace(tzinfo=None))} {label.tzname()}"


def is_zoned(label: Any) -> bool:
    return isinstance(label, datetime) and label.tzinfo is not None
