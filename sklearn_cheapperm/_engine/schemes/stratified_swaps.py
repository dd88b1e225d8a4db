"""Swaps within strata, for tests of independence given a discrete variable."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ..._storage import storable
from ..._typing import Array
from .base import Centring
from .strata import large_strata
from .swaps import Swaps, plan_groups, tuple_size
from .units import positions, stable_order


@storable("StratifiedSwaps")
@dataclass(frozen=True, eq=False, kw_only=True)
class StratifiedSwaps(Swaps):
    """Swaps whose tuples each lie in one stratum. No row is anchored."""

    parts: Array  # for each group, its large stratum's place in `names`, or -1
    names: Sequence[str]
    n_left_out: int = 0

    @classmethod
    def lay_out(
        cls,
        strata: Array,
        names: Sequence[object],
        shifts: Array,
        n_bins: int | str | None,
        rng: np.random.Generator,
    ) -> tuple[Self, Array]:
        """Return the scheme for these strata, and the rows that fill its tuples, in order."""
        width = tuple_size(*shifts.shape)
        shuffled = rng.permutation(len(strata))
        sizes = np.bincount(strata)
        tuple_counts = sizes // width
        is_in_tuple = positions(sizes) < (tuple_counts * width).repeat(sizes)
        by_stratum = shuffled[stable_order(strata[shuffled])]
        order = by_stratum[is_in_tuple]

        n_tuples = int(tuple_counts.sum())
        large = large_strata(tuple_counts, tuple_counts * width // 4)
        n_groups = plan_groups(n_tuples, width, n_bins)
        if isinstance(n_bins, str):
            n_groups = min(max(n_groups, 4 * len(large)), n_tuples)

        # A group counts as part of the stratum that its middle tuple lies in.
        middle_tuples = (2 * np.arange(n_groups) + 1) * n_tuples // (2 * n_groups)
        group_strata = strata[order[middle_tuples * width]]
        large = large[np.isin(large, group_strata)]
        swaps = cls(
            shifts,
            n_tuples,
            n_groups,
            parts=np.where(np.isin(group_strata, large), large.searchsorted(group_strata), -1),
            names=[str(names[i]) for i in large],
            n_left_out=len(strata) - len(order),
        )
        return swaps, order

    def centrings(self) -> list[Centring[Swaps]]:
        """Return the maps that take off each group's mean over its options.

        That mean is the product of its tuples' means. The first map is for all strata together, and
        then comes one for each large stratum.
        """
        k, groups = self.swap_size, np.arange(self.n_groups)
        less_mean = (np.eye(k) - 1 / k) * k / (k - 1)
        masks = [groups >= 0, *(self.parts == i for i in range(len(self.names)))]
        names = ["all strata", *(f"stratum {name}" for name in self.names)]
        return [
            Centring(name, _on_slots(mask / mask.mean(), less_mean), self, groups)
            for name, mask in zip(names, masks, strict=True)
        ]


def _on_slots(factors: Array, matrix: Array) -> sparse.csr_array:
    by_group = sparse.kron(sparse.diags_array(factors), matrix)
    return sparse.csr_array(sparse.block_diag([by_group, np.zeros((1, 1))]))
