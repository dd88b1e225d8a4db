"""The kinds of defect. To add one, write a function that finds it, and give it a line here."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..judging.catalogue import REPEATS, Subject
from ..judging.incidents import Defect
from . import of_columns, of_rows
from .case import Case, Finding


class Kind(NamedTuple):
    find: Callable[[Case], Iterable[Finding]]
    #: The kinds of summary in whose curve it can be seen.
    shown_by: tuple[str, ...] = ()
    #: Whether `patience` makes it the new normal. Any other waits for a repair, or for `accept`.
    may_settle: bool = False
    #: After one of these it pages again. After any other it is taken for the same trouble.
    worse_than: tuple[str, ...] = ()
    on_holidays: bool = True


#: Where a subject has several, the first is told.
KINDS = {
    "few rows": Kind(of_rows.few_rows, on_holidays=False),
    "empty segment": Kind(of_rows.empty_segments, on_holidays=False),
    "other name": Kind(of_rows.other_names),
    "unreadable cells": Kind(of_rows.unreadable_cells),
    "stray rows": Kind(of_rows.stray_rows, on_holidays=False),
    "earlier rows": Kind(of_rows.earlier_rows, on_holidays=False),
    "repeated rows": Kind(of_rows.repeated_rows, on_holidays=False),
    "failing model": Kind(of_rows.failing_model),
    "outage": Kind(of_columns.outages, ("missing",), worse_than=("gaps", "jump")),
    "gaps": Kind(of_columns.gaps, ("missing",)),
    "stuck value": Kind(of_columns.stuck_values, ("variety",)),
    "other unit": Kind(of_columns.other_units, ("level",)),
    "negative placeholder": Kind(of_columns.negative_placeholders, ("negative",)),
    "zero placeholder": Kind(of_columns.zero_placeholders, ("zero",)),
    "placeholder": Kind(of_columns.other_placeholders, ("variety",)),
    "respelling": Kind(of_columns.respellings, ("new",)),
    "capitals": Kind(of_columns.capitals),
    "precision": Kind(of_columns.precisions, ("whole",)),
    "broken join": Kind(of_rows.broken_joins, on_holidays=False),
    "jump": Kind(of_rows.jumps, may_settle=True, on_holidays=False),
    "wild value": Kind(of_columns.wild_values, ("highest", "lowest"), may_settle=True),
}


def find_defects(case: Case) -> dict[Subject, Defect]:
    """Return the foremost defect of each subject that has any."""
    found: dict[Subject, Defect] = {}
    for name, kind in KINDS.items():
        if case.comparison.coverage.is_holiday and not kind.on_holidays:
            continue
        for subject, words in kind.find(case):
            found.setdefault(subject, Defect(name, words, kind.worse_than, kind.may_settle))
    are_repeated = REPEATS in found and found[REPEATS].kind == "repeated rows"
    if are_repeated and of_rows.repeats_follow_from(case, [s for s in found if s.column >= 0]):
        del found[REPEATS]
    return found
