"""What the shows on a board are worth, and a bound on any others. `turns` has the formulas."""

import numpy as np

from requite.compiled import compiled
from requite.model.arrays import Bools, Chances, Floats
from requite.policies.live.board import Board, Game, queue_cost, withdraw
from requite.policies.live.gains import Gains
from requite.policies.live.prospects import LivePairs


@compiled
def settle(pairs: LivePairs, gains: Gains, board: Board) -> float:
    """The gain of all shows. One that was worth making only in return, and is not, is dropped."""
    opened, shown, total = len(pairs.a), board.shown, 0.0
    for pair in range(opened):
        if shown[pair] and shown[opened + pair]:
            total += gains.mutual[pair]
            continue
        for row, profile in ((pair, pairs.b[pair]), (opened + pair, pairs.a[pair])):
            if shown[row] and gains.alone[row] <= 0:
                withdraw(gains, board, row, profile)
            total += shown[row] * gains.alone[row]
    for row in range(2 * opened, len(shown)):
        total += shown[row] * gains.alone[row]
    return total


def objective_and_bound(
    pairs: LivePairs, game: Game, board: Board, gained: float, is_guest: Bools
) -> tuple[float, float]:
    """For a board that was settled with this gain. Both leave out what guests' parts count."""
    queue = np.maximum(board.likes_sent_to - game.queues.room, 0)
    tolls = game.queues.steepness * queue
    cost = float((tolls * queue).sum()) / 2  # which is also Σ toll² / (2 · steepness)

    slots = (board.price - game.least_value) * game.batch_size
    bound = _best_surplus(pairs, game.gains, game.simultaneous, board.price, tolls)
    bound += float(slots.sum() + (tolls * game.queues.room).sum()) + cost
    viewers, _ = pairs.ends(np.flatnonzero(board.shown))
    bound += float(game.least_value[viewers].sum())

    of_guests = _gain_of_guests(pairs, game.gains, board, is_guest)
    of_guests -= float((tolls * queue)[is_guest].sum()) / 2
    return gained - cost - of_guests, bound - of_guests


@compiled
def _best_surplus(
    pairs: LivePairs, gains: Gains, simultaneous: bool, price: Floats, toll: Floats
) -> float:
    opened, total = len(pairs.a), 0.0
    for pair in range(opened):
        a, b = pairs.a[pair], pairs.b[pair]
        a_pays = price[a] + toll[b] * gains.likes_sent[pair]
        b_pays = price[b] + toll[a] * gains.likes_sent[opened + pair]
        together = gains.mutual[pair] - a_pays - b_pays if simultaneous else 0.0
        total += max(0.0, gains.alone[pair] - a_pays, gains.alone[opened + pair] - b_pays, together)
    for like in range(len(pairs.answerer)):
        total += max(0.0, gains.alone[2 * opened + like] - price[pairs.answerer[like]])
    return total


def _gain_of_guests(pairs: LivePairs, gains: Gains, board: Board, is_guest: Bools) -> float:
    """Of the shows to guests. Each user of a mutual show has half of it."""
    rows, opened = np.flatnonzero(board.shown), len(pairs.a)
    rows = rows[is_guest[pairs.ends(rows)[0]]]
    openings, answers = np.split(rows, np.searchsorted(rows, [2 * opened]))
    pair = np.where(openings < opened, openings, openings - opened)
    is_mutual = board.shown[pair] & board.shown[opened + pair]
    gained = np.where(is_mutual, gains.mutual[pair] / 2, gains.alone[openings])
    return float(gained.sum(dtype=np.float64) + gains.alone[answers].sum(dtype=np.float64))


def show_values(pairs: LivePairs, game: Game, board: Board) -> Chances:
    """For each row, what its show adds, given all the other shows."""
    values = game.gains.alone.copy()
    _value_openings(pairs, game, board, values)
    return values


@compiled
def _value_openings(pairs: LivePairs, game: Game, board: Board, out: Chances) -> None:
    opened, gains = len(pairs.a), game.gains
    for pair in range(opened):
        by_a, by_b = pair, opened + pair
        for row, reverse, profile in ((by_a, by_b, pairs.b[pair]), (by_b, by_a, pairs.a[pair])):
            likes, value = gains.likes_sent[row], gains.alone[row]
            if board.shown[reverse] and game.simultaneous:
                value = gains.mutual[pair] - gains.alone[reverse]
            if board.shown[row]:  # its likes are in the queue already
                out[row] = value + queue_cost(game.queues, board, profile, -likes)
            else:
                out[row] = value - queue_cost(game.queues, board, profile, likes)
