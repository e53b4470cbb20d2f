"""A round, in which each user takes a turn of one kind. `turns` says what each kind is for."""

from typing import NamedTuple

import numpy as np

from requite.compiled import compiled, helper
from requite.model.arrays import Floats, Ints, Keys
from requite.policies.live.board import Board, Game, queue_cost, show, toll, withdraw
from requite.policies.live.gains import is_opening, pair_and_reverse


class Turn(NamedTuple):
    """What a user does in their turn."""

    prices: bool = False  # sets the price of their last slot
    picks: bool = False  # chooses their batch anew
    bids: bool = False  # values a pair as if its other user will join in or give way
    invites: bool = False  # counts on being seen in return, where the other would gain by it


PRICE_ALONE = Turn(prices=True)
PRICE = Turn(prices=True, bids=True)
BID = Turn(prices=True, bids=True, picks=True)
RESPOND = Turn(picks=True)
INVITE = Turn(picks=True, invites=True)

_NO_OFFER = -1


class _Best(NamedTuple):
    """One user's best offers, the best first: a batch of them, and one more."""

    offer: Keys
    value: Floats


def play_round(game: Game, board: Board, order: Ints, turn: Turn) -> None:
    places = int(game.batch_size.max(initial=0)) + 1
    best = _Best(np.zeros(places, np.int64), np.zeros(places))
    _play_round(game, board, order, turn, best, np.zeros(places, np.int32))


@compiled
def _play_round(
    game: Game, board: Board, order: Ints, turn: Turn, best: _Best, invited: Ints
) -> None:
    """`best` and `invited` are room for one user's, since compiled loops cannot allocate."""
    for user in order:
        _take_turn(game, board, user, turn, best)
        if turn.invites:
            count = _list_invited(game, board, user, best, invited)
            for other in invited[:count]:
                _take_turn(game, board, other, RESPOND, best)


@helper
def _take_turn(game: Game, board: Board, user: int, turn: Turn, best: _Best) -> None:
    size = game.batch_size[user]
    _find_best(game, board, user, turn, best)
    last_taken, first_left = best.value[max(size - 1, 0)], best.value[size]
    if turn.prices:
        board.price[user] = (last_taken + first_left) / 2  # any between the two makes this choice
    else:
        board.weakest[user] = last_taken if size else np.inf
    if turn.picks:
        for offer in best.offer[:size]:
            if offer != _NO_OFFER:
                show(game.gains, board, game.offers.row[offer], game.offers.profile[offer])


@helper
def _find_best(game: Game, board: Board, user: int, turn: Turn, best: _Best) -> None:
    """Fills `best`. A user who picks gives up their old shows on the way."""
    offers, gains, last = game.offers, game.gains, game.batch_size[user]
    for rank in range(last + 1):
        best.offer[rank], best.value[rank] = _NO_OFFER, game.least_value[user]
    own_toll = toll(game.queues, board, user)

    start, end, skipped = offers.starts[user], offers.starts[user + 1], game.skipped[user]
    for step in range(start + skipped, end + skipped):
        offer = step if step < end else step - (end - start)
        row, other = offers.row[offer], offers.profile[offer]
        if turn.picks and board.shown[row]:
            withdraw(gains, board, row, other)
        if is_opening(gains, row):
            value = _opening_value(game, board, turn, row, other, own_toll)
            if value > best.value[last]:  # most are out already, whatever their like costs
                value -= _like_cost(game, board, turn, row, other)
        else:
            value = gains.alone[row]
        _insert(best, last, offer, value)


@helper
def _opening_value(
    game: Game, board: Board, turn: Turn, row: int, other: int, own_toll: float
) -> float:
    """What the row's show adds to its pair, given what the `other` user does or would do."""
    gains = game.gains
    pair, reverse = pair_and_reverse(gains, row)
    alone = np.float64(gains.alone[row])
    together = gains.mutual[pair] if game.simultaneous else -np.inf
    if turn.bids:
        they_pay = board.price[other] + own_toll * gains.likes_sent[reverse]
        without_this_show = max(gains.alone[reverse] - they_pay, 0)
        return max(alone, together - they_pay) - without_this_show
    if board.shown[reverse]:
        return together - gains.alone[reverse]
    if turn.invites:
        they_pay = board.weakest[other] + own_toll * gains.likes_sent[reverse]
        return max(alone, together - they_pay)
    return alone


@helper
def _like_cost(game: Game, board: Board, turn: Turn, row: int, other: int) -> float:
    """At the other user's queue. Prices serve the bound, which charges a toll for each like."""
    likes = game.gains.likes_sent[row]
    if turn.picks:
        return queue_cost(game.queues, board, other, likes)
    return toll(game.queues, board, other) * likes


@helper
def _insert(best: _Best, last: int, offer: int, value: float) -> None:
    """Behind those that are worth as much. Whatever moves past the rank `last` drops out."""
    rank = last
    while rank >= 0 and value > best.value[rank]:
        if rank < last:
            best.offer[rank + 1], best.value[rank + 1] = best.offer[rank], best.value[rank]
        best.offer[rank], best.value[rank] = offer, value
        rank -= 1


@helper
def _list_invited(game: Game, board: Board, user: int, best: _Best, out: Ints) -> int:
    """Lists and counts those just picked by the user who could see them in return, and don't."""
    count = 0
    for offer in best.offer[: game.batch_size[user]]:
        if offer != _NO_OFFER and is_opening(game.gains, game.offers.row[offer]):
            _, reverse = pair_and_reverse(game.gains, game.offers.row[offer])
            if not board.shown[reverse]:
                out[count] = game.offers.profile[offer]
                count += 1
    return count
