"""One thing that is wrong with a table, from when it begins until it ends."""

import zlib
from dataclasses import dataclass
from typing import Any

from .._storage import Stored
from ._labels import label_text

BROKEN, UNUSUAL = "broken", "unusual"


@dataclass(frozen=True, kw_only=True)
class Incident(Stored):
    """One change in one column, in all rows or in one segment of them.

    Attributes
    ----------
    id : str
        A name that stays the same for as long as the incident lasts.
    column : object
        The column's name, or a tuple of two for a pair. What is of no column has a name in
        brackets, such as "(rows)".
    segment : tuple or None
        ``(column, value)`` if it is only in the rows with that value.
    status : {"broken", "unusual"}
        "broken" is a defect: something that pipelines do, and the world does not.
    since : object
        The period in which it began, or the label of the batch.
    last_seen : object
        The latest period that has it.
    is_new : bool
        Whether it is reported here for the first time.
    change : str
        What is wrong, in a few words.
    state : {"open", "ended", "normal", "accepted", "dismissed"}
        In a detector's `incidents_`, what has become of it. "normal" is a change that has lasted
        for `patience` periods.
    """

    id: str
    column: Any
    segment: tuple[Any, Any] | None
    status: str
    since: Any
    last_seen: Any
    is_new: bool
    change: str
    state: str = "open"

    def __str__(self) -> str:
        where = "" if self.segment is None else " where {} is {!r}".format(*self.segment)
        since = "" if self.since is None else f" since {label_text(self.since)}"
        if self.state == "open":
            return f"{self.column}{where} is {self.status}{since}: {self.change}"
        span = f"from {label_text(self.since)} to {label_text(self.last_seen)}"
        return f"{self.column}{where} was {self.status} {span} ({self.state}): {self.change}"


def incident_id(since: Any, *what: Any) -> str:
    """Return a name that begins with the period, and is the same in every process."""
    digest = f"{zlib.crc32(ascii(what).encode()):08x}"
    return digest if since is None else f"{'_'.join(label_text(since).split())}-{digest}"
