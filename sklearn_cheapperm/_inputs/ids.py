"""The IDs that say which cluster or stratum each row is in, and the covariate that it has."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._typing import Array
from .categories import combine, factorize, one_of_each, pool_categories
from .columns import find_column
from .keys import category_key
from .kinds import as_objects, kinds_in
from .parameters import is_sequence
from .samples import Samples, is_pooled_form, refuse_reordered_index
from .tables import Table, as_table
from .values import as_floats, is_missing, ranked_column

#: "clusters", "strata" and "covariate" as the user gave them, where they are not None.
Groups = dict[str, Any]

#: The way out where strata are too small. Merging them is none.
NEIGHBOURS_AS_STRATA = (
    "If the strata stand for a continuous z, do not cut that into a few ranges: it still varies "
    "within them, which gives false alarms. Pass covariate=z, which matches nearest neighbours."
)
NO_COMMON_STRATUM = (
    "No stratum has rows of both samples, so there is nothing to compare. Check that the IDs in "
    f"strata are spelt alike on both sides. {NEIGHBOURS_AS_STRATA}"
)


@dataclass(frozen=True, eq=False)
class Ids:
    """A code for each row, and the user's ID behind each code."""

    codes: Array
    values: Array

    @classmethod
    def of(cls, values: Array) -> Self:
        codes = factorize(values)
        return cls(codes, one_of_each(values, codes))

    @classmethod
    def of_columns(cls, columns: Sequence[Array]) -> Self:
        """Return the IDs of one column, or a tuple for each combination of several."""
        if len(columns) == 1:
            return cls.of(columns[0])
        codes = combine(map(factorize, columns))
        cells = [as_objects(one_of_each(values, codes)) for values in columns]
        return cls(codes, as_objects(list(zip(*cells, strict=True))))

    @property
    def by_row(self) -> Array:
        """Each row's ID, or its value of a covariate."""
        return np.asarray(self.values[self.codes])

    def name(self, code: int) -> str:
        value = self.values[code]
        key = category_key(value)
        return repr(key) if isinstance(value, str) else key

    def first_split_by(self, labels: Array) -> str | None:
        """An ID whose rows do not all have one label, if there is one."""
        label_of_id = np.empty(len(self.values), dtype=labels.dtype)  # that of any of its rows
        label_of_id[self.codes] = labels
        differs = label_of_id[self.codes] != labels
        return self.name(self.codes[differs.argmax()]) if differs.any() else None


def is_label(given: Any) -> bool:
    """Whether this names a column, rather than holding IDs."""
    return isinstance(given, str) or not (given is None or hasattr(given, "__len__"))


def split_off_ids(
    first: Table, second: Table, groups: Groups, *, are_samples: bool | None = None
) -> tuple[Table, Table, dict[str, Ids]]:
    """The arguments of `fit` without any columns of IDs, and the IDs of the pooled rows."""
    if not groups:
        return first, second, {}
    are_samples = not is_pooled_form(first, second) if are_samples is None else are_samples
    tables = [replace(first, name="Y"), second] if are_samples else [first]
    ids = {name: read_ids(given, name, tables) for name, given in groups.items()}
    first = without_columns(first, groups)
    return first, without_columns(second, groups) if are_samples else second, ids


def named_columns(given: Any, table: Table) -> list[Any]:
    """Return the columns that `clusters` or `strata` names: none, if it holds the IDs itself."""
    if is_label(given):
        return [given]
    is_list = isinstance(given, list | tuple) or type(given).__name__ == "Index"
    # A list of IDs is as long as the table, which has more rows than columns of IDs.
    is_short = is_list and len(given) <= min(table.n_columns, len(table) - 1)
    return list(given) if is_short and all(map(is_label, given)) else []


def read_ids(given: Any, name: str, tables: Sequence[Table]) -> Ids:
    """The IDs of the tables' rows, from columns' names, one array, or an array for each table."""
    if labels := named_columns(given, tables[0]):
        by_table = [
            [id_column(table, find_column(table, label, name), name) for label in labels]
            for table in tables
        ]
    else:
        parts = _one_for_each(given, name, len(tables))
        by_table = [
            _ids_from_array(part, name, table) for part, table in zip(parts, tables, strict=True)
        ]
    if len(set(map(len, by_table))) > 1:
        raise ValueError(f"{name} must have as many columns for one sample as for the other.")
    pooled = [_pool(columns, name) for columns in zip(*by_table, strict=True)]
    return _covariate(pooled) if name == "covariate" else Ids.of_columns(pooled)


def _covariate(columns: Sequence[Array]) -> Ids:
    """Return a covariate as IDs, in which each row has a value of its own."""
    if len(columns) > 1:
        raise ValueError(
            f"covariate has {len(columns)} columns, but rows can be matched closely on only one. "
            "Combine them into one score, such as a prediction of the outcome or a propensity, "
            "from a model that did not see these rows. Pass categories as strata."
        )
    [values] = columns
    if values.dtype.kind in "mM":
        values = (values - values.min()).astype(np.float64)
    values = as_floats(values, "covariate", "Pass categories as strata.")
    if not np.isfinite(values).all():
        raise ValueError("covariate has infinite values. Drop those rows, or pass its ranks.")
    return Ids(np.arange(len(values)), values)


def _pool(columns: Sequence[Array], name: str) -> Array:
    kinds = {frozenset(kinds_in(values)) for values in columns}
    if len({"text" in found for found in kinds}) > 1:
        other = min(frozenset.union(*kinds) - {"text"})
        raise ValueError(f"{name} is text for one sample and {other} for the other. Convert one.")
    return pool_categories(columns, name)


def check_groups(samples: Samples, ids: dict[str, Ids]) -> None:
    """Refuse clusters and strata that cannot be permuted between these samples."""
    clusters, strata = ids.get("clusters"), ids.get("strata")
    if clusters and (split := clusters.first_split_by(samples.labels)):
        raise ValueError(
            f"The cluster {split} has rows in more than one sample, but clusters move whole. If "
            "subjects are seen under both conditions, pass their IDs as strata, or set "
            "paired=True for one row of each. If each sample counts its own IDs, make them differ."
        )
    if clusters and strata:
        refuse_clusters_across_strata(clusters, strata.codes)
    covariate = ids.get("covariate")
    if clusters and covariate and (split := clusters.first_split_by(covariate.by_row)):
        raise ValueError(
            f"The covariate varies within the cluster {split}, but clusters are matched whole. "
            "Give all its rows one value, such as their mean."
        )


def check_pairs(samples: Samples) -> None:
    """Refuse samples whose rows do not pair up."""
    if len(samples.classes) != 2 or samples.sizes[0] != samples.sizes[1]:
        raise ValueError(
            f"paired=True takes two samples of one size, but got {samples.sizes.tolist()} rows. "
            "In cross-validation, pass cv=StratifiedKFold(), which keeps pairs together."
        )
    if len(samples.tables) == 2:
        refuse_reordered_index(*samples.tables)


def id_column(table: Table, position: int, name: str) -> Array:
    """One column of IDs, none of which may be missing."""
    values = ranked_column(table, position) if name == "covariate" else table.column(position)
    if (missing := is_missing(values)).any():
        raise ValueError(
            f"{name} lacks {missing.sum():,} {_entry(name)}(s), the first in row "
            f"{missing.argmax()} of {table.describe(position)}. Drop those rows, or fill them in."
        )
    return values


def _entry(name: str) -> str:
    return "value" if name == "covariate" else "ID"


def without_columns(table: Table, labels: Groups) -> Table:
    """The table, less the columns that are named as IDs."""
    named = {
        find_column(table, label, name)
        for name, given in labels.items()
        for label in named_columns(given, table)
    }
    if len(named) == table.n_columns:
        raise ValueError(f"{table.name} has no column to test beside its IDs.")
    return table.select([j for j in range(table.n_columns) if j not in named]) if named else table


def refuse_clusters_across_strata(clusters: Ids, strata: Array) -> None:
    """A cluster moves whole, so it cannot keep to two strata."""
    if split := clusters.first_split_by(strata):
        raise ValueError(
            f"The cluster {split} has rows in more than one stratum. With both clusters and "
            "strata, give each cluster one stratum, such as that of its first row."
        )


def _one_for_each(given: Any, name: str, count: int) -> Sequence[Any]:
    if count == 1:
        return [given]
    if not (is_sequence(given) and len(given) == count and all(map(_holds_ids, given))):
        raise ValueError(
            f"With two samples as arguments, {name} must be a pair of arrays, one for each, or "
            "the names of columns. One array goes with pooled rows, which must be 2-D: "
            "fit(df[['x']], df['label'], ...)."
        )
    return list(given)


def _holds_ids(part: Any) -> bool:
    """Asking NumPy for its dimensions would convert it, which not every dtype allows."""
    return not isinstance(part, str | bytes) and hasattr(part, "__len__")


def _ids_from_array(given: Any, name: str, table: Table) -> list[Array]:
    """Return each column of the IDs that came beside a table."""
    ids = as_table(given, f"the {name} of {table.name}")
    if len(ids) != len(table):
        raise ValueError(
            f"{name} must hold one {_entry(name)} for each of the {len(table):,} rows of "
            f"{table.name}, but has shape {ids.data.shape[: 2 - ids.is_1d]}."
        )
    refuse_reordered_index(table, ids)
    return [id_column(ids, position, name) for position in range(ids.n_columns)]
