"""Which columns of a table the user's fitted estimator takes, in which order and in which form.

Some libraries go by position and never look at a frame's names, though they have kept the ones that
they were trained with. So the columns are put in that order here.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple, Self

import narwhals.stable.v1 as nw
import numpy as np

from ..._inputs.tables import Table, transformed
from ..._inputs.values import as_floats
from ..._notices import ignoring, warn
from .fitted import steps_of

#: Where scikit-learn, CatBoost, LightGBM's two interfaces and XGBoost's booster keep the names.
_NAMES = ("feature_names_in_", "feature_names_", "feature_name_", "feature_name", "feature_names")
#: Where a wrapper keeps what it hands its rows to. The last may be only an unfitted template.
_WRAPPED = (
    "best_estimator_",
    "calibrated_classifiers_",
    "estimators_",
    "estimator_",
    "regressor_",
    "estimator",
)
#: What CatBoost, LightGBM and XGBoost put before a column's position, if it came without a name.
_MADE_UP_PREFIXES = ("", "Column_", "f")
#: Libraries that fail on the categories of polars and Arrow. CatBoost even ends the process.
_PANDAS_LIBRARIES = ("catboost", "lightgbm")


class Form(Enum):
    AS_GIVEN = auto()
    PANDAS = auto()
    ARRAY = auto()
    TEXTS = auto()  # a single column, as a flat sequence


class Feed(NamedTuple):
    """How an estimator takes the rows of a table."""

    positions: list[int]
    form: Form
    lacking: Sequence[str] = ()  # the names that it was trained with, and the table has not

    @classmethod
    def find(
        cls,
        estimator: Any,
        method: Callable[[Any], Any],
        table: Table,
        choices: Sequence[Sequence[int]],
        forms: Sequence[Form],
    ) -> Self:
        """Return the likeliest feed on which the estimator's method works, or else the likeliest.

        `choices` of columns and `forms` are for where the estimator does not tell, with the
        likeliest first. No column outside the last choice is ever used.
        """
        names = _trained_names(estimator)
        named, lacking = _match(names.names, table, choices[-1])
        if named and names.are_of_input:
            choices = [named]
        elif named:
            choices = [_in_order(named, choices[0]), named, _in_order(named, choices[-1]), *choices]
        if not table.is_frame:
            forms = [Form.AS_GIVEN]
        elif named or hasattr(estimator, "feature_names_in_"):
            forms = _forms_for_named_columns(names, table)
        lacking = lacking if names.are_of_input else []
        distinct = dict.fromkeys(map(tuple, choices))
        feeds = [cls(list(choice), form, lacking) for choice in distinct for form in forms]
        if len(feeds) == 1:
            return feeds[0]
        return next((feed for feed in feeds if feed.works(method, table)), feeds[0])

    def rows_of(self, table: Table) -> Table:
        """Return a table whose `native` rows are what the estimator takes."""
        if self.positions != list(range(table.n_columns)):
            table = table.select(self.positions)
        if self.form is Form.ARRAY:
            return Table(table.name, _as_array(table))
        if self.form is Form.PANDAS:
            return replace(table, data=nw.from_native(table.data.to_pandas()))
        return replace(table, is_1d=table.n_columns == 1) if self.form is Form.TEXTS else table

    def works(self, method: Callable[[Any], Any], table: Table) -> bool:
        """Return whether the method has an answer for two copies of the table's first row."""
        try:
            with ignoring(Warning):
                transformed(method, self.rows_of(table.take(np.zeros(2, dtype=np.intp))))
        except Exception:  # It may raise anything on rows that do not suit it.
            return False
        return True

    def warn_if_by_position(self, estimator: Any, role: str) -> None:
        """Warn if the estimator knows its columns by name, and the table has none of those."""
        if self.lacking and len(self.lacking) == len(_trained_names(estimator).names):
            warn(
                f"The {role} was trained on the columns {list(self.lacking[:10])}, and X has none "
                "of them, so it gets the columns in the order of X. Give them those names."
            )


class _Names(NamedTuple):
    names: list[str]
    are_of_input: bool = True  # or else of what some earlier steps make of the input
    library: str = ""  # of the innermost estimator on that way


def _forms_for_named_columns(names: _Names, frame: Table) -> list[Form]:
    """Return the forms to try for an estimator that was trained on a frame, the likeliest first."""
    if frame.data.implementation.is_pandas():  # All take it, and an array has no categories.
        return [Form.AS_GIVEN] if names.are_of_input else [Form.AS_GIVEN, Form.ARRAY]
    if names.library not in _PANDAS_LIBRARIES:
        return [Form.AS_GIVEN, Form.PANDAS, Form.ARRAY]
    # An earlier step may be written for the frame's own library.
    return [Form.PANDAS, Form.ARRAY if names.are_of_input else Form.AS_GIVEN]


def _trained_names(estimator: Any) -> _Names:
    """Return the first names of columns that are kept on the way into an estimator."""
    inner = _names_within(estimator)
    for attribute in _NAMES:
        names = getattr(estimator, attribute, None)
        names = names() if callable(names) else names
        if isinstance(names, list | tuple | np.ndarray) and len(names):
            library = inner.library or type(estimator).__module__.partition(".")[0]
            return _Names(list(map(str, names)), library=library)
    return inner


def _names_within(estimator: Any) -> _Names:
    """Return the first names that the steps of a pipeline keep, or what a wrapper wraps."""
    if (steps := steps_of(estimator)) != [estimator]:
        for place, step in enumerate(steps):
            if (found := _trained_names(step)).names:
                return found._replace(are_of_input=found.are_of_input and place == 0)
    for attribute in _WRAPPED:
        wrapped = getattr(estimator, attribute, None)
        wrapped = wrapped[0] if isinstance(wrapped, list) and wrapped else wrapped
        if wrapped is not None and (found := _trained_names(wrapped)).names:
            return found
    return _Names([])


def _match(names: list[str], table: Table, allowed: Sequence[int]) -> tuple[list[int], list[str]]:
    """Return the positions of the columns with these names, and the names that none has."""
    if table.column_names is None:
        return [], []
    exact = {str(table.column_names[position]): position for position in allowed}
    # LightGBM writes an underscore for each space.
    places = {name.replace(" ", "_"): position for name, position in exact.items()} | exact
    lacking = [name for name in names if name not in places]
    numbers = range(len(names))
    if lacking and any(names == [f"{prefix}{j}" for j in numbers] for prefix in _MADE_UP_PREFIXES):
        return [], []
    return [places[name] for name in names if name in places], lacking


def _in_order(named: list[int], others: Sequence[int]) -> list[int]:
    """Return both sets of positions. The named take each other's places, to be in their order."""
    remaining, moving = iter(named), set(named)
    return [next(remaining) if j in moving else j for j in sorted({*named, *others})]


def _as_array(frame: Table) -> Any:
    """Return a frame's values, as floats where nullable numbers would have become objects."""
    array = frame.data.to_numpy()
    dtypes = frame.data.schema.dtypes()
    if array.dtype.kind == "O" and all(d.is_numeric() or d == nw.Boolean for d in dtypes):
        positions = range(frame.n_columns)
        return np.column_stack([as_floats(frame.column(j), frame.describe(j)) for j in positions])
    return array
