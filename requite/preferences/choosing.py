"""Choosing each list among its present pairs and its candidates, by the like model.

A pair's merit is the logarithm of its chance of a match, less half of each user's usual. Pairs are
listed in order of merit while both users have room. So a list holds those with whom its user does
best, who also do well with them, and nobody is on more lists than anyone else.
"""

import numpy as np

from requite.model.arrays import Chances, Ints, Keys, split_keys
from requite.preferences import lists as loops
from requite.preferences.candidates import Judge
from requite.preferences.lists import Lists

# Each change of a list is a write, and estimates wobble. So a present pair has this head start.
_HEAD_START = 0.2
_SHARE_KEPT = 0.2  # of a list: its best pairs stay whatever the competition, so that none runs dry
_LEAST_CHANCE = 1e-9
_STEPS_PER_UNIT = 500  # of merit: as 16-bit integers, tens of millions are sorted in a second
_LOTS = 0.02  # break ties


def log_match_chances(judge: Judge, keys: Keys) -> Chances:
    a, b = split_keys(keys)
    forth, back = np.split(judge.chances(np.append(a, b), np.append(b, a)), 2)
    return np.log(np.maximum(forth * back, np.float32(_LEAST_CHANCE)))


def usual_values(keys: Keys, values: Chances, user_count: int) -> Chances:
    """The mean over each user's pairs. Someone without any gets the market's."""
    ends = split_keys(keys)
    total = sum(np.bincount(end, values, user_count) for end in ends) + values.mean()
    count = sum(np.bincount(end, minlength=user_count) for end in ends) + 1
    return np.asarray(total / count, np.float32)


def choose(
    lists: Lists,
    caps: Ints,
    least: Ints,
    keys: Keys,
    values: Chances,
    usual: Chances,
    present: int,
    lots: np.random.Generator,
) -> None:
    """Make the lists anew from these pairs, of which the first so many are the `present` ones."""
    a, b = split_keys(keys)
    merit = values - (usual[a] + usual[b]) / 2 + _LOTS * lots.random(len(keys), np.float32)
    merit[:present] += _HEAD_START
    order = np.argsort((-_STEPS_PER_UNIT * merit).astype(np.int16), kind="stable")
    a, b, is_present = a[order], b[order], order < present
    kept = np.maximum(_SHARE_KEPT * lists.sizes, least).astype(np.int32)
    lists.sizes[:] = 0
    is_listed = np.zeros(len(keys), bool)
    is_listed[is_present] = loops.load(lists, caps, a[is_present], b[is_present], short_of=kept)
    loops.load(lists, caps, a[~is_listed], b[~is_listed])
