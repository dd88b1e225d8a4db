"""The two forms in which samples arrive: side by side, or pooled with labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._notices import warn
from .._typing import Array, Rows
from .alike import made_alike, refuse_unlike_keys, refuse_unlike_orders
from .categories import as_codes
from .columns import Columns
from .dask_collections import gather
from .keys import category_keys
from .kinds import CONTAINERS, kinds_in
from .limits import MAX_SAMPLES, check_count
from .mistaken_labels import check_not_values_and_labels
from .objects import with_whole_rows_alike
from .tables import Table, as_table, check_length, concatenate
from .values import as_numbers, has_text, ranks_in, refuse_gaps, stack_rows

BOTH_FORMS = (
    "Pass either two samples with the same number of dimensions, fit(Y, Z), or 2-D pooled "
    "rows and the 1-D label of each row's sample, fit(X, labels)."
)

#: scikit-learn stratifies by itself only for classifiers.
STRATIFY = (
    "In cross-validation, pass cv=StratifiedKFold(), or build X and the labels with "
    "stack_samples(Y, Z), which interleaves them."
)


class MissingSampleError(ValueError):
    """The labels leave nothing to compare, as in a fold of rows that are sorted by label."""


@dataclass(frozen=True)
class Samples:
    """The rows of all samples, which `tables` hold one after the other."""

    tables: Sequence[Table]
    labels: Array  # of each pooled row: 0, 1, ...
    classes: Array  # what the user calls those labels

    @property
    def sizes(self) -> Array:
        return np.bincount(self.labels, minlength=len(self.classes))

    def numbers(self, *, lazy: bool = False) -> Rows:
        """Return the pooled rows as floats."""
        blocks = list(map(as_numbers, self.tables))
        refuse_unlike_orders(self.tables)
        refuse_unlike_keys(self.tables)
        if len({block.shape[1] for block in blocks}) > 1:
            raise ValueError("The samples' columns of lists differ in length. Pad them alike.")
        return stack_rows(blocks, lazy=lazy)

    def codes(self) -> Array:
        """Return the pooled rows as codes for categories, in one float column."""
        return as_codes(self.tables)

    def pooled(self) -> Table:
        """Return the pooled rows as they came, in one table."""
        return concatenate(self.tables, "the pooled samples")

    def take(self, rows: Array) -> Self:
        """Return the samples with only the given pooled rows."""
        return replace(self, tables=[self.pooled().take(rows)], labels=self.labels[rows])


def read_target(y: Any, name: str) -> Table:
    """Return the second argument of `fit` as a table. These tests cannot do without it."""
    if y is None:
        raise ValueError(
            "This test requires y to be passed, but the target y is None. "
            "Give fit its second sample, labels or variable."
        )
    if isinstance(y, str):
        raise ValueError(
            f"{name} must be data, but got the text {y!r}. For a column of that name, call "
            f"fit(df.drop(columns={y!r}), df[{y!r}])."
        )
    return as_table(y, name)


def is_pooled_form(first: Table, second: Table) -> bool:
    """Return whether two arguments are rows and their labels, rather than two samples."""
    return second.is_1d and (first.is_pooled or not first.is_1d)


def read_samples(
    first: Table, second: Table, classes: Array | None = None, *, are_paired: bool = False
) -> Samples:
    """Read two samples, or rows with labels. With known `classes`, any may be small or absent."""
    if is_pooled_form(first, second):
        return _read_pooled(replace(first, name="X"), replace(second, name="the labels"), classes)
    if first.is_1d != second.is_1d:
        raise ValueError(f"Y is 1-D but Z is 2-D. {BOTH_FORMS}")
    if classes is None:
        check_length(first, 2)
        check_length(second, 2)
        check_not_values_and_labels(first, second, are_paired=are_paired)
    elif len(classes) != 2:
        raise ValueError(f"Got two samples, but earlier rows had {len(classes)} labels.")
    return side_by_side([first, second], classes)


def side_by_side(tables: Sequence[Table], classes: Array | None = None) -> Samples:
    """Return samples from one table each, with their columns matched to the first."""
    first, *others = tables
    for other in others:
        if other.n_columns != first.n_columns and None in (first.column_names, other.column_names):
            raise ValueError(
                f"{other.name} has {other.n_columns} column(s) but {first.name} has "
                f"{first.n_columns}. Samples must have the same columns. {BOTH_FORMS}"
            )
    advice = " If it holds labels, pass them 1-D: fit(df[['x']], df['label'])."
    matched = [
        Columns.of(first).match(other, first.name, advice if other.n_columns == 1 else "")
        for other in others
    ]
    tables = made_alike([first, *matched])
    numbers = np.arange(len(tables))
    labels = np.repeat(numbers.astype(np.int16), [len(table) for table in tables])
    return Samples(tables, labels, numbers if classes is None else classes)


def read_labels(labels: Table) -> Array:
    """Return each row's label, as a value that sorts."""
    values = labels.column(0)
    refuse_gaps(values, labels.name)
    if values.dtype.kind == "f" and (values % 1).any():
        raise ValueError(f"The labels are continuous, such as {values[0]}. {BOTH_FORMS}")
    if values.dtype.kind != "O":
        return values
    if kinds_in(values) == {"bytes"} and not all(map(_is_plain_text, values)):
        return np.array(category_keys(values))
    if has_text(values):
        return values.astype(str)
    return values if _sorts_by_value(values) else np.array(category_keys(values))


def _is_plain_text(label: bytes) -> bool:
    return label.isascii() and label.decode().isprintable()


def _sorts_by_value(labels: Array) -> bool:
    """Return whether these labels can be sorted as they are.

    Sets and dicts have no order, and neither has a date beside a datetime.
    """
    types, kinds = set(map(type, labels)), kinds_in(labels)
    if types == {tuple} or kinds <= {"numbers", "booleans"}:
        return True
    return len(types) == 1 and kinds.isdisjoint(CONTAINERS)


def number_labels(labels: Table) -> tuple[Array, Array]:
    """Return the distinct labels, in their declared or else sorted order, and each row's place."""
    classes, codes = np.unique(read_labels(labels), return_inverse=True)
    if order := labels.order(0):
        ranked = np.argsort(ranks_in(order, classes), kind="stable")
        return classes[ranked], ranked.argsort()[codes]
    return classes, codes


def check_one_label_each(rows: Table, labels: Table) -> None:
    """Refuse labels that cannot be those of these rows."""
    if len(labels) != len(rows):
        raise ValueError(f"X has {len(rows)} rows but there are {len(labels)} labels. {BOTH_FORMS}")
    refuse_reordered_index(rows, labels)


def _read_pooled(rows: Table, labels: Table, known: Array | None) -> Samples:
    check_length(rows, 4 if known is None else 1)
    check_one_label_each(rows, labels)
    classes, codes = number_labels(labels)
    if known is not None:
        place_in_known = ranks_in(list(known), classes)
        if np.isnan(place_in_known).any():
            raise ValueError(f"Got the labels {classes}, but the first rows had only {known}.")
        return Samples([rows], place_in_known[codes].astype(np.int16), known)
    sizes = np.bincount(codes)
    if len(classes) == 1:
        raise MissingSampleError(
            f"All rows have the label {classes.tolist()[0]!r}: one class, where a test needs two "
            f"samples. {STRATIFY}"
        )
    if sizes.min() < 2:
        raise MissingSampleError(
            f"The label {classes.tolist()[sizes.argmin()]!r} has 1 sample row, but each sample "
            f"needs at least 2. {BOTH_FORMS} In cross-validation, pass cv=StratifiedKFold(), with "
            "fewer folds if need be. For a numeric target, use CheapHSICTest or hsic_scores."
        )
    remedy = (
        "For a numeric target, use an independence test such as CheapHSICTest. To compare many "
        "samples with a control or with each other, use PairwiseTests"
    )
    check_count(len(classes), MAX_SAMPLES, "The number of distinct labels", remedy)
    return Samples([rows], codes.astype(np.int16), classes)


def refuse_reordered_index(first: Table, second: Table) -> None:
    """Refuse two tables whose pandas indexes hold the same labels in different orders.

    Rows are paired by position, which is wrong if the index says otherwise. Indexes that share only
    most of their labels get a warning.
    """
    if not (first.is_frame and second.is_frame):
        return
    a, b = (getattr(table.data.to_native(), "index", None) for table in (first, second))
    if a is None or b is None or a.equals(b) or (a.nlevels, len(a)) != (b.nlevels, len(b)):
        return
    if a.isin(b).all() and b.isin(a).all():
        raise ValueError(
            f"{first.name} and {second.name} have the same index labels in a different order. "
            "To pair rows by label, pass second.loc[first.index]; to pair them by position, "
            "pass second.to_numpy()."
        )
    is_shared = np.asarray(a.isin(b))
    is_misplaced = is_shared & (a.to_numpy(dtype=object) != b.to_numpy(dtype=object))
    if is_shared.mean() > 0.5 and np.any(is_misplaced):
        warn(
            f"The indexes of {first.name} and {second.name} share most labels, in other places, "
            "but rows are paired by position. To pair them by label, align them first; if "
            "position is what you mean, pass second.to_numpy()."
        )


def interleave(labels: Array) -> Array:
    """Return an order of the rows that spreads each label evenly, and keeps the order in each."""
    sizes = np.bincount(labels)
    by_label = np.argsort(labels, kind="stable")
    progress = np.concatenate([(np.arange(size) + 0.5) / max(size, 1) for size in sizes])
    return by_label[np.argsort(progress, kind="stable")]


def order_rows(labels: Array, rng: np.random.Generator | None) -> Array:
    """Return row indices, one sample after the other; shuffled within each if given a generator."""
    order = np.argsort(labels, kind="stable")
    if rng is not None:
        for rows in np.split(order, np.bincount(labels).cumsum()[:-1]):
            rng.shuffle(rows)
    return order


def stack_samples(*samples: Any) -> tuple[Any, Array]:
    """Pool samples into the form that pipelines and searches understand.

    The samples are interleaved and each keeps its order, so every stretch of rows
    holds all of them in proportion and a plain ``cv=5`` works.

    Parameters
    ----------
    *samples : array-like, sparse matrix or data frame
        Two or more samples with the same columns. Frames are matched by column name.

    Returns
    -------
    X : ndarray, sparse array or data frame of shape (n_rows, n_columns)
        The pooled rows, in the container that they came in.
    labels : ndarray of shape (n_rows,)
        0 for the rows of the first sample, 1 for those of the second, and so on.

    Examples
    --------
    >>> from sklearn_cheapperm import stack_samples
    >>> X, labels = stack_samples([1, 2, 3, 4], [10, 20])
    >>> X.ravel().tolist(), labels.tolist()
    ([1, 10, 2, 3, 20, 4], [0, 1, 0, 0, 1, 0])
    """
    if len(samples) < 2:
        raise ValueError(f"stack_samples needs two or more samples; got {len(samples)}.")
    names = "YZ" if len(samples) == 2 else [f"sample {i}" for i in range(len(samples))]
    rows = with_whole_rows_alike(gather(*samples))
    tables = [as_table(sample, name) for sample, name in zip(rows, names, strict=True)]
    for table in tables:
        check_length(table, 2)
    together = side_by_side(tables)
    order = interleave(together.labels)
    stacked = replace(together.pooled().take(order), is_1d=False)
    return stacked.native, together.labels[order].astype(np.intp)
