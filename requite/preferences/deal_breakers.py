"""Filters on attributes, in compiled code.

Where filters are strict, a search tests a hundred pairs for each that it finds. So there is a quick
test. An *answer* is all of one user's values of one attribute, such as "no" or "en and pt". The 128
answers that filters most often meet have a bit each. A user has the bits of their own answers, and
those of the answers that their filters reject, so a clash is a bit in common. Only a user with a
rarer answer needs the full test.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from requite.compiled import compiled, helper
from requite.model.arrays import Bools, Ints, Keys, uniforms
from requite.model.attributes import Attributes, TraitLists

_WORDS = 2  # of 64 bits

Bits = NDArray[np.uint64]


class DealBreakers(NamedTuple):
    marks: Bits  # a row for each user: the words of their answers, then of those that they reject
    has_rare_answer: Bools
    name_of: Ints
    held: TraitLists
    wanted: TraitLists

    @classmethod
    def of(cls, attributes: Attributes) -> Self:
        name_of, held, wanted = attributes.name_of, attributes.judged, attributes.wanted
        count = len(held.starts) - 1
        filters_on = np.bincount(name_of[wanted.traits], minlength=len(name_of))
        is_filtered = filters_on[name_of[held.traits]] > 0
        user, trait = held.owners()[is_filtered], held.traits[is_filtered]

        # An answer is a run of one user's traits of one name, known by the sum of their hashes.
        begins_run = np.diff(user << 32 | name_of[trait], prepend=-1) > 0
        runs, run = np.flatnonzero(begins_run), np.cumsum(begins_run) - 1
        hashes = (uniforms(np.arange(len(name_of))) * 2**53).astype(np.int64)
        sums = np.add.reduceat(hashes[trait], runs)
        _, first, answer, holders = np.unique(sums, True, True, True)
        name = name_of[trait[runs[first]]]
        common = np.argsort(-holders * filters_on[name], kind="stable")[: 64 * _WORDS]
        word, bit = np.divmod(np.arange(len(common), dtype=np.uint64), np.uint64(64))
        bits = np.zeros((len(name), _WORDS), np.uint64)
        bits[common, word] = np.uint64(1) << bit

        containing = _joined(bits[answer[run]], trait, len(name_of))
        under_name = _joined(bits, name, len(name_of))[name_of]
        judged, accepted = (
            _joined(by_trait[wanted.traits], wanted.owners(), count)
            for by_trait in (under_name, containing)
        )
        own = _joined(bits[answer], user[runs], count)
        is_rare = ~np.isin(answer, common)
        has_rare_answer = np.bincount(user[runs][is_rare], minlength=count) > 0
        return cls(np.hstack([own, judged & ~accepted]), has_rare_answer, name_of, held, wanted)


def _joined(bits: Bits, group: NDArray[np.integer], groups: int) -> Bits:
    """For each group, the bits that any of its rows has."""
    joined = np.zeros((groups, _WORDS), np.uint64)
    _join(bits, group.astype(np.int64), joined)
    return joined


@compiled
def _join(bits: Bits, group: Keys, joined: Bits) -> None:
    for row in range(len(group)):
        for word in range(_WORDS):
            joined[group[row], word] |= bits[row, word]


@helper
def clash(marks: Bits, one: int, other: int) -> bool:
    """The quick test: whether either user's filters reject a common answer of the other's."""
    shared = np.uint64(0)
    for word in range(_WORDS):
        shared |= marks[one, word] & marks[other, _WORDS + word]
        shared |= marks[other, word] & marks[one, _WORDS + word]
    return shared != 0


@helper
def passes(deal_breakers: DealBreakers, profile: int, viewer: int) -> bool:
    """The full test of `viewer`'s filters: a walk along two sorted lists, a name at a time."""
    name_of, held, wanted = deal_breakers.name_of, deal_breakers.held, deal_breakers.wanted
    has, has_end = held.starts[profile], held.starts[profile + 1]
    wants, wants_end = wanted.starts[viewer], wanted.starts[viewer + 1]
    while wants < wants_end:
        name = name_of[wanted.traits[wants]]
        while has < has_end and name_of[held.traits[has]] < name:
            has += 1
        is_passed = has == has_end or name_of[held.traits[has]] > name  # they lack it
        while wants < wants_end and name_of[wanted.traits[wants]] == name:
            while has < has_end and held.traits[has] < wanted.traits[wants]:
                has += 1
            is_passed |= has < has_end and held.traits[has] == wanted.traits[wants]
            wants += 1
        if not is_passed:
            return False
    return True


@helper
def pass_each_other(deal_breakers: DealBreakers, one: int, other: int) -> bool:
    is_rare = deal_breakers.has_rare_answer
    return not (
        clash(deal_breakers.marks, one, other)
        or (is_rare[one] and not passes(deal_breakers, one, other))
        or (is_rare[other] and not passes(deal_breakers, other, one))
    )
