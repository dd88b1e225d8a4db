"""Free text and lists of tags, each as a few measurements of every row."""

import re
import zlib
from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..._inputs.kinds import is_missing_object, kind_of, kinds_in
from ..._storage import storable
from ..._typing import Array

#: Strings are free text if, of about so many, a good part differ and they have several words.
_N_LOOKED_AT, _LEAST_DISTINCT_SHARE, _LEAST_WORDS = 1000, 0.5, 4
_N_KNOWN_WORDS, _N_WORD_GROUPS, _MOST_TAGS = 500, 16, 64

#: Chinese and Japanese have no spaces, so each of their signs counts as a word.
_WORD = re.compile(r"[\u3040-\u30ff\u3400-\u9fff]|[^\W\d_\u3040-\u30ff\u3400-\u9fff]+")
_CHARACTERS = {
    "digits": re.compile(r"\d"),
    "spaces": re.compile(r"\s"),
    "punctuation": re.compile(r"[!-/:-@\[-`{-~]"),
    "characters beyond ASCII": re.compile(r"[^\x00-\x7f]"),
}
#: UTF-8 that was read as Latin-1, a sign that was lost, or one that was left as an escape.
_GARBLED = re.compile(
    r"[ÂÃÐÑâ-é][\x80-\xbf€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]|\ufffd|\w\?\w|\\[ux][0-9a-f]{2}|&#?\w+;|\x00"  # noqa: RUF001
)


class Measure(NamedTuple):
    name: str  # as the words call it; empty for one that cannot be named
    is_share: bool = True


class Profile(ABC):
    """The measurements of a column whose values are too varied to be categories."""

    @property
    @abstractmethod
    def measures(self) -> list[Measure]: ...

    @abstractmethod
    def _measure(self, cell: Any) -> list[float]:
        """Return the measurements of a cell that is not missing."""

    def entries(self, values: Array) -> list[Array]:
        """Return a column for each of the measures, with NaN for missing cells."""
        blank = [np.nan] * len(self.measures)
        rows = [blank if is_missing_object(cell) else self._measure(cell) for cell in values]
        return list(np.array(rows, dtype=np.float64).reshape(len(values), len(blank)).T)


@storable("TextProfile")
@dataclass(frozen=True)
class TextProfile(Profile):
    """Length, kinds of character, and words: those that are uncommon, and hashed groups of all."""

    common_words: list[str]

    @classmethod
    def learn(cls, values: Array) -> Self:
        texts = (cell for cell in values if isinstance(cell, str))
        counts = Counter(word for text in texts for word in set(_WORD.findall(text.casefold())))
        ranked = sorted(counts, key=lambda word: (-counts[word], word))[:_N_KNOWN_WORDS]
        return cls([word for word in ranked if counts[word] >= 5])

    @cached_property
    def measures(self) -> list[Measure]:
        shares = ["capitals", *_CHARACTERS, "uncommon words", "texts with garbled characters"]
        groups = [Measure("")] * _N_WORD_GROUPS
        return [Measure("length", is_share=False), *map(Measure, shares), *groups]

    @cached_property
    def _common(self) -> frozenset[str]:
        return frozenset(self.common_words)

    def _measure(self, cell: Any) -> list[float]:
        text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
        words, length = _WORD.findall(text.casefold()), max(len(text), 1)
        n_words, groups = max(len(words), 1), [0.0] * _N_WORD_GROUPS
        for word in words:
            groups[zlib.crc32(word.encode(errors="replace")) % _N_WORD_GROUPS] += 1 / n_words
        return [
            len(text),
            sum(map(str.isupper, text)) / length,
            *(len(pattern.findall(text)) / length for pattern in _CHARACTERS.values()),
            sum(word not in self._common for word in words) / n_words,
            _GARBLED.search(text) is not None,
            *groups,
        ]


@storable("TagProfile")
@dataclass(frozen=True)
class TagProfile(Profile):
    """How many tags a row has, whether it has each common one, and whether it has any other."""

    tags: list[str]

    @classmethod
    def learn(cls, values: Array) -> Self:
        lists = filter(_is_collection, values)
        counts = Counter(tag for cell in lists for tag in _tags_of(cell))
        return cls(sorted(counts, key=lambda tag: (-counts[tag], tag))[:_MOST_TAGS])

    @cached_property
    def measures(self) -> list[Measure]:
        each_tag = [Measure(f"rows with the tag {tag!r}") for tag in self.tags]
        return [
            Measure("number of tags", is_share=False),
            *each_tag,
            Measure("rows with other tags"),
            Measure("rows that hold no list"),
        ]

    def _measure(self, cell: Any) -> list[float]:
        if not _is_collection(cell):
            return [*[0.0] * (len(self.measures) - 1), 1.0]
        tags = _tags_of(cell)
        has_others = bool(tags.difference(self.tags))
        return [len(tags), *(tag in tags for tag in self.tags), has_others, 0.0]


def is_free_text(values: Array) -> bool:
    """Return whether a column's strings are sentences, rather than labels or IDs."""
    texts = [cell for cell in _some(values) if isinstance(cell, str) and cell.strip()]
    if len(texts) < 20 or len(set(texts)) < _LEAST_DISTINCT_SHARE * len(texts):
        return False
    # An ID such as 3f2a-9c1b has runs of letters too, but no spaces.
    counts = [len(text.split()) if text.isascii() else len(_WORD.findall(text)) for text in texts]
    return bool(np.mean(counts) >= _LEAST_WORDS)


def is_tags(values: Array) -> bool:
    """Return whether a column holds lists, or sets, of strings."""
    if values.dtype.kind != "O" or kinds_in(values).isdisjoint({"lists", "sets"}):
        return False
    cells = [cell for cell in values if not is_missing_object(cell)]
    if not kinds_in(cells) <= {"lists", "sets"}:
        return False
    tags = [tag for cell in cells for tag in cell if not is_missing_object(tag)]
    return kinds_in(tags) == {"text"}


def _some(values: Array) -> list[Any]:
    """Return a sample of the cells that are not missing, spread evenly over the column.

    It is empty unless the dtype is one of objects or strings.
    """
    if values.dtype.kind not in "OUT":
        return []
    spread = values[:: 1 + len(values) // (20 * _N_LOOKED_AT)].tolist()
    present = [cell for cell in spread if not is_missing_object(cell)]
    return present[:: 1 + len(present) // _N_LOOKED_AT]


def _is_collection(cell: Any) -> bool:
    return kind_of(cell) in ("lists", "sets")


def _tags_of(cell: Any) -> set[str]:
    return {str(tag) for tag in cell if not is_missing_object(tag)}
