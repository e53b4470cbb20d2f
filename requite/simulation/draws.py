"""The simulator's random numbers. They go by ids, so every policy meets the same people."""

import copy
from collections.abc import Sequence
from enum import IntEnum
from hashlib import blake2b
from typing import Self

import numpy as np

from requite.model.arrays import Floats, Ints, uniforms


class Purpose(IntEnum):
    LIKE = 0
    NOISE = 1
    ARRIVAL = 2
    STAY = 3
    HABIT = 4
    LOGIN = 5
    CHURN = 6
    SPAM = 7
    STOP = 8
    HOUR = 9
    PATIENCE = 10
    START = 11
    READ = 12
    INBOX = 13
    ZEAL = 14
    ANSWER = 15
    NEWEST = 16
    SECOND_CHANCE = 17
    MOOD = 1000


class Draws:
    def __init__(self, ids: Sequence[str], seed: int, run: int) -> None:
        digests = b"".join(blake2b(id_.encode(), digest_size=8).digest() for id_ in ids)
        self._names = np.frombuffer(digests, "<u8")
        self._stream = seed, run

    def for_successors(self, arrived: Ints) -> Self:
        """For strangers who took over these ids, each in the period given."""
        other = copy.copy(self)
        other._names = self._names + arrived.astype(np.uint64)
        return other

    def for_market(self, purpose: Purpose, period: int) -> float:
        return float(uniforms(*self._stream, purpose, period)[0])

    def for_users(self, purpose: Purpose, period: int = 0) -> Floats:
        return uniforms(*self._stream, purpose, period, self._names)

    def for_pairs(self, purpose: Purpose, viewer: Ints, profile: Ints, *period: int) -> Floats:
        return uniforms(*self._stream, purpose, *period, self._names[viewer], self._names[profile])
