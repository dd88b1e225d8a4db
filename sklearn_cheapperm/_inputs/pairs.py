"""Paired rows, for tests of independence."""

from typing import Any

import numpy as np

from .categories import factorize
from .columns import find_column
from .limits import MAX_VARIABLES, check_count
from .mistaken_labels import are_fractions_and_integers
from .parameters import is_sequence, require
from .samples import MissingSampleError, refuse_reordered_index
from .tables import Table, check_length

#: The bias-corrected effect size divides by n - 3.
LEAST_ROWS = 4


def check_paired(first: Table, second: Table) -> None:
    """Refuse variables whose rows do not pair up."""
    if len(first) != len(second):
        raise ValueError(
            f"An independence test takes paired rows, but {first.name} has {len(first)} and "
            f"{second.name} has {len(second)}. To compare two samples, use CheapMMDTest."
        )
    check_length(first, LEAST_ROWS)
    refuse_reordered_index(first, second)


def refuse_flat_features(first: Table, second: Table) -> None:
    """Refuse a flat array of features beside class labels, as scikit-learn does."""
    if first.is_frame or not are_fractions_and_integers(first, second):
        return
    labels = np.unique(second.column(0))
    if labels.dtype != bool and np.array_equal(labels, np.arange(len(labels))) and len(labels) <= 3:
        raise ValueError(
            "Got a flat array with what look like class labels 0, 1, ... As everywhere in "
            "scikit-learn, reshape one feature to a column: fit(x.reshape(-1, 1), labels)."
        )


def refuse_constant_target(target: Table) -> None:
    """Refuse a target of one value, as a fold has if the rows are sorted by class."""
    if target.n_columns == 1 and len(target) and not factorize(target.column(0)).any():
        raise MissingSampleError(
            f"All rows have the target {target.column(0)[:1].tolist()[0]!r}, so nothing can depend "
            "on it. In cross-validation, pass cv=StratifiedKFold() or cv=KFold(shuffle=True)."
        )


def find_blocks(table: Table, blocks: Any) -> list[list[int]]:
    """Return the positions of each block's columns. None makes each column a block."""
    blocks = list(range(table.n_columns)) if blocks is None else blocks
    require(is_sequence(blocks), "blocks", blocks, "None or a list of columns or lists of columns")
    if len(blocks) < 2:
        raise ValueError(
            f"Joint independence needs two or more variables, but X has {table.n_columns} "
            f"feature(s) in {len(blocks)} block(s)."
        )
    check_count(len(blocks), MAX_VARIABLES, "The number of variables", "Group columns with blocks")
    positions = [_positions(table, block) for block in blocks]
    used = [position for block in positions for position in block]
    valid = all(positions) and len(set(used)) == len(used)
    require(valid, "blocks", blocks, "non-empty, and have no column in common")
    return positions


def _positions(table: Table, block: Any) -> list[int]:
    if isinstance(block, slice):
        return list(range(table.n_columns)[block])
    columns = block if is_sequence(block) or isinstance(block, range) else [block]
    return [find_column(table, column, "blocks") for column in columns]
