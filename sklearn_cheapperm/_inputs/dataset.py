"""Rows with their targets and IDs, to be split in two."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._typing import Array
from .categories import factorize, is_categorical
from .ids import Ids, check_groups, check_pairs
from .pairs import check_paired, refuse_flat_features
from .samples import Samples, interleave, order_rows
from .tables import Table, as_table, check_length
from .values import as_numbers

#: Strata that are typically smaller than this would be of no use in halves.
_LEAST_DIVISIBLE = 8


@dataclass(frozen=True, eq=False)
class Dataset:
    """Every split has each of the `classes` in proportion, and keeps each of the `units` whole."""

    rows: Table
    targets: Table | None
    ids: dict[str, Array]
    classes: Array
    units: Array | None
    positions: Array | None = None  # of a part's rows in the whole

    @classmethod
    def of_samples(cls, samples: Samples, ids: dict[str, Ids], *, is_paired: bool) -> Self:
        check_groups(samples, ids)
        labels, units = samples.labels, _units(ids)
        if is_paired:
            check_pairs(samples)
            n_second, n_first = labels.cumsum(), (1 - labels).cumsum()
            units = np.where(labels, n_second, n_first) - 1  # each row's place in its sample
        targets = as_table(samples.classes[labels], "y")
        return cls(samples.pooled(), targets, _values(ids), labels, units)

    @classmethod
    def of_variables(cls, rows: Table, targets: Table | None, ids: dict[str, Ids]) -> Self:
        classes = np.zeros(len(rows), dtype=np.intp)
        if targets is None:
            check_length(rows, 8)
        else:
            check_paired(rows, targets)
            refuse_flat_features(rows, targets)
            if is_categorical(targets) or (targets.is_1d and targets.column(0).dtype.kind in "biu"):
                codes = factorize(targets.column(0))
                classes = codes if np.bincount(codes).min() >= 4 else classes
        return cls(rows, targets, _values(ids), classes, _units(ids))

    @property
    def y(self) -> Any:
        return None if self.targets is None else self.targets.original

    def split(
        self, share: float, rng: np.random.Generator | None, *, is_unbroken: bool
    ) -> tuple["Dataset", "Dataset"]:
        """Split into a part to train on, and this share to test: without `rng`, the later rows.

        The first part is interleaved, so that any folds of it are stratified too.
        """
        units, classes = self._classes_of_units()
        if (least := np.bincount(classes).min()) < 4:
            what = "rows" if self.units is None else "clusters, strata or pairs"
            raise ValueError(
                f"A sample has {least} {what}, but TunedTest needs at least 4: 2 for each part."
            )
        classes = np.zeros_like(classes) if is_unbroken else classes
        sizes = np.bincount(classes)
        n_test = np.clip(np.rint(share * sizes).astype(int), 2, sizes - 2)
        by_class = np.split(order_rows(classes, rng), sizes.cumsum()[:-1])
        train_units = np.concatenate(
            [members[:n] for members, n in zip(by_class, sizes - n_test, strict=True)]
        )
        is_trained = np.isin(units, train_units)
        if self.units is None:
            train_rows = train_units[interleave(classes[train_units])]
        else:
            train_rows = np.flatnonzero(is_trained)
        return self._take(train_rows), self._take(np.flatnonzero(~is_trained))

    def against(self, part: "Dataset") -> Self:
        """Return these rows of a precomputed matrix, with only the columns of a part's rows."""
        matrix = as_numbers(self.rows)[:, part.positions]
        return replace(self, rows=Table(self.rows.name, matrix))

    def folds(self, count: int) -> list[tuple[Array, Array]]:
        """Return the training rows and the test rows of each of `count` cross-validation folds."""
        units, classes = self._classes_of_units()
        ranks = order_rows(classes, None).argsort()  # of the units, one class after the other
        folds = ranks[units] % count
        return [(np.flatnonzero(folds != i), np.flatnonzero(folds == i)) for i in range(count)]

    def _classes_of_units(self) -> tuple[Array, Array]:
        """Return each row's unit and each unit's class, which is 0 for all if units mix classes."""
        if self.units is None:
            return np.arange(len(self.classes)), self.classes
        units = factorize(self.units)
        classes = np.zeros(units.max() + 1, dtype=np.intp)
        classes[units] = self.classes
        is_mixed = not np.array_equal(classes[units], self.classes)
        return units, np.zeros_like(classes) if is_mixed else classes

    def _take(self, rows: Array) -> "Dataset":
        return Dataset(
            self.rows.take(rows),
            None if self.targets is None else self.targets.take(rows),
            {name: values[rows] for name, values in self.ids.items()},
            self.classes[rows],
            None if self.units is None else self.units[rows],
            rows,
        )


def _values(ids: dict[str, Ids]) -> dict[str, Array]:
    return {name: column.by_row for name, column in ids.items()}


def _units(ids: dict[str, Ids]) -> Array | None:
    if "strata" in ids and np.median(np.bincount(ids["strata"].codes)) < _LEAST_DIVISIBLE:
        return ids["strata"].codes
    return ids["clusters"].codes if "clusters" in ids else None
