"""Filters on the app's own attributes, in compiled code.

A search tests millions of pairs, so there is a quick test. Each filtered name has a lane of 16
bits, and each of its values a bit there. A user passes if every lane of theirs shares a bit with
that lane of the filters, and the processor tests all lanes at once. Where a name has more values
than bits, or the market more names than lanes, the quick test may pass too many, and the full one
has the last word.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from requite.compiled import helper
from requite.model.arrays import Ints, place_in_group
from requite.model.attributes import Attributes, TraitLists

_LANES = 16
_VALUE_BITS = 15  # the last bit stands for all the values that no filter names
_ANY = 0xFFFF  # a lane without a filter, or of a user who lacks the attribute

Lanes = NDArray[np.uint16]


class DealBreakers(NamedTuple):
    in_use: bool
    needs_full_test: bool
    # A row for each user. `own` is their attributes' lanes and then their filters', and `mirrored`
    # has those halves swapped, so that one pass over two rows tests both ways.
    own: Lanes
    mirrored: Lanes
    name_of: Ints
    held: TraitLists
    wanted: TraitLists

    @classmethod
    def of(cls, attributes: Attributes) -> Self:
        name_of, held, wanted = attributes.name_of, attributes.held, attributes.wanted
        uses = np.bincount(name_of[wanted.traits], minlength=len(name_of))
        most_used = np.argsort(-uses, kind="stable")[: min(np.count_nonzero(uses), _LANES)]
        lane_of_name = np.full(len(name_of), -1)
        lane_of_name[most_used] = np.arange(len(most_used))

        named = np.flatnonzero(np.bincount(wanted.traits))
        place = place_in_group(name_of[named])
        bit = np.full(len(name_of), 1 << _VALUE_BITS, np.uint16)
        bit[named] = 1 << place % _VALUE_BITS

        def lanes(lists: TraitLists) -> Lanes:
            rows = np.zeros((len(lists.starts) - 1, _LANES), np.uint16)
            lane = lane_of_name[name_of[lists.traits]]
            cells = (lists.owners() * _LANES + lane)[lane >= 0]
            np.bitwise_or.at(rows.reshape(-1), cells, bit[lists.traits][lane >= 0])
            return np.where(rows == 0, np.uint16(_ANY), rows)

        has, wants = lanes(held), lanes(wanted)
        return cls(
            in_use=bool(len(named)),
            needs_full_test=bool(np.count_nonzero(uses) > _LANES or (place >= _VALUE_BITS).any()),
            own=np.hstack([has, wants]),
            mirrored=np.hstack([wants, has]),
            name_of=name_of,
            held=held,
            wanted=wanted,
        )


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
    if not deal_breakers.in_use:
        return True
    least = np.uint16(_ANY)
    for lane in range(2 * _LANES):
        shared = deal_breakers.own[one, lane] & deal_breakers.mirrored[other, lane]
        least = min(least, np.uint16(shared))
    if least == 0 or not deal_breakers.needs_full_test:
        return least != 0
    return passes(deal_breakers, one, other) and passes(deal_breakers, other, one)
