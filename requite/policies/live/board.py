"""What the turns of `turns` read and change. A row is one possible show, as in `Gains`."""

from typing import NamedTuple, Self

import numpy as np

from requite.compiled import compiled, helper
from requite.model.arrays import Bools, Floats, Ints, Keys
from requite.policies.live.gains import Gains
from requite.policies.live.prospects import LivePairs, ends_of


class Queues(NamedTuple):
    """For each user, the likes that can reach them today at no cost, and the cost of more."""

    room: Floats
    steepness: Floats  # above 0


class Offers(NamedTuple):
    """The rows, sorted by viewer."""

    starts: Keys  # where each user's offers begin, and last where they all end
    row: Ints
    profile: Ints

    @classmethod
    def of(cls, pairs: LivePairs, user_count: int) -> Self:
        rows = 2 * len(pairs.a) + len(pairs.answerer)
        offers = cls(np.zeros(user_count + 1, np.int64), *np.empty((2, rows), np.int32))
        _sort_by_viewer(pairs, offers)
        return offers


class Game(NamedTuple):
    """What the turns only read."""

    offers: Offers
    gains: Gains
    simultaneous: bool
    # For each user:
    batch_size: Ints
    queues: Queues
    least_value: Floats  # of a show that they would pick
    skipped: Keys  # how many of their offers they look at last


class Board(NamedTuple):
    """What the turns change."""

    shown: Bools  # for each row
    # For each user:
    likes_sent_to: Floats
    price: Floats  # of their last slot
    weakest: Floats  # what their least valuable show adds: 0 while they have an idle slot

    @classmethod
    def empty(cls, game: Game) -> Self:
        return cls(np.zeros(len(game.gains.alone), bool), *np.zeros((3, len(game.batch_size))))


@compiled
def _sort_by_viewer(pairs: LivePairs, out: Offers) -> None:
    """A counting sort, which fills each user's places from their last one down."""
    ends = out.starts
    for viewers in (pairs.a, pairs.b, pairs.answerer):
        for viewer in viewers:
            ends[viewer] += 1
    for user in range(1, len(ends)):
        ends[user] += ends[user - 1]
    for row in range(len(out.row) - 1, -1, -1):
        viewer, profile = ends_of(pairs, row)
        ends[viewer] -= 1
        out.row[ends[viewer]], out.profile[ends[viewer]] = row, profile


@helper
def show(gains: Gains, board: Board, row: int, profile: int) -> None:
    board.shown[row] = True
    board.likes_sent_to[profile] += gains.likes_sent[row]


@helper
def withdraw(gains: Gains, board: Board, row: int, profile: int) -> None:
    board.shown[row] = False
    board.likes_sent_to[profile] -= gains.likes_sent[row]


@helper
def queue_cost(queues: Queues, board: Board, user: int, likes: float) -> float:
    """What it would cost if that many more likes were sent to the user."""
    past_room = board.likes_sent_to[user] - queues.room[user]
    return queues.steepness[user] / 2 * (max(past_room + likes, 0) ** 2 - max(past_room, 0) ** 2)


@helper
def toll(queues: Queues, board: Board, user: int) -> float:
    """The slope of `queue_cost`: what a like to the user costs at the margin."""
    return queues.steepness[user] * max(board.likes_sent_to[user] - queues.room[user], 0)
