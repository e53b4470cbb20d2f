"""Step 3: today's batches, chosen in turns, and a bound on the best that there are.

The program is to give each user at most their batch size, for the most

    Σ gains − Σ over users of steepness / 2 · (likes sent to them − room)²

where the square counts only past the room. A pair that is shown both ways gains its `mutual`
value. The second sum is the cost of a queue: forecast prices suit the next few periods as a whole,
and would let everyone open to the same few people on the same day.

Users take turns, in an order drawn by lot, and each picks their best shows given all the others'.
Of equal shows a user takes the first that they meet. So each starts as far into their own shows as
their turn is into the order, which spreads alike users' choices evenly.

1. In the first rounds they *bid*. Each has a price for their own last slot, and values a pair as
   if its other user will join in or give way, whichever is worth more at that user's price. That
   is how two users come to see each other when neither would have chosen to alone.
2. Then they *respond* to the shows that the others have in fact chosen. Every such change adds to
   the objective, and settles any clash with the design.
3. Among ties, bids miss each other. If that leaves a gap, users also *invite*: they may pick
   someone who would gain by seeing them in return, and that user responds at once.

For any prices ≥ 0 of a user's slots and tolls ≥ 0 on a like sent to them, no batches gain more than

    Σ price · batch size + Σ (toll · room + toll² / (2 · steepness))
    + Σ over pairs of max(0, the best of its gains less the prices and tolls that it pays)

A guest takes turns too, which tells whom they would see in return. They pick a show only if it
beats what their slot is worth elsewhere, and the sums above are then net of that worth.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from requite.compiled import compiled, helper
from requite.model.arrays import Bools, Chances, Floats, Ints, Keys
from requite.policies.live.gains import Gains
from requite.policies.live.prospects import LivePairs

BIDDING_ROUNDS, RESPONDING_ROUNDS = 3, 2  # more gain under 0.1%
PRICING_ROUNDS = 2  # they change no batch, and only fit the prices to the tolls, for the bound
GAP = 0.005
MOST_RETRIES = 3  # each is a round of invitations, one of responses, and the pricing rounds

# How a turn is taken. The first two only set the user's price: as if alone, or as in a bid.
_PRICE_ALONE, _PRICE, _BID, _RESPOND, _INVITE = range(5)


class Queues(NamedTuple):
    """For each user, the likes that can reach them today at no cost, and the cost of more."""

    room: Floats
    steepness: Floats  # above 0


class Elsewhere(NamedTuple):
    """One value for each user."""

    is_guest: Bools
    slot_worth: Floats  # in other parts: 0 for all but guests


@dataclass(frozen=True)
class Chosen:
    shown: Bools  # for each row of the gains
    objective: float  # without the guests' shows and queues, which their own parts count
    bound: float
    prices: Floats
    likes_sent_to: Floats
    values: Chances  # of each row: what its show adds, given all the other shows


class _Rows(NamedTuple):
    """The rows of the gains, by viewer."""

    starts: Keys  # where each user's begin, and last where they all end
    row: Ints
    profile: Ints


class _Game(NamedTuple):
    """What the turns only read."""

    rows: _Rows
    gains: Gains
    batch_size: Ints
    queues: Queues
    least_value: Floats  # of a show that each user would pick
    simultaneous: bool
    skipped: Keys  # how many of their rows each user's turn looks at last


class _Board(NamedTuple):
    """What the turns change."""

    shown: Bools
    likes_sent_to: Floats
    price: Floats
    weakest: Floats  # what a user's least valuable show adds: 0 while they have an idle slot
    invited: Ints  # scratch: whom one user has just invited
    best_place: Keys  # scratch: where in `_Rows` one user's best shows are, the best first
    best_value: Floats


def take_turns(
    pairs: LivePairs,
    gains: Gains,
    batch_size: Ints,
    queues: Queues,
    order: Ints,
    *,
    simultaneous: bool,
    elsewhere: Elsewhere | None = None,
) -> Chosen:
    count, users = len(gains.alone), len(batch_size)
    is_guest, least_value = elsewhere or Elsewhere(np.zeros(users, bool), np.zeros(users))
    rows = _Rows(np.zeros(users + 1, np.int64), *np.empty((2, count), np.int32))
    _sort_by_viewer(pairs, rows)
    places = int(batch_size.max(initial=0)) + 1
    board = _Board(
        shown=np.zeros(count, bool),
        likes_sent_to=np.zeros(users),
        price=np.zeros(users),
        weakest=np.zeros(users),
        invited=np.zeros(places, np.int32),
        best_place=np.zeros(places, np.int64),
        best_value=np.zeros(places),
    )
    skipped = np.diff(rows.starts) * np.argsort(order) // users
    game = _Game(rows, gains, batch_size, queues, least_value, simultaneous, skipped)

    def play(*rounds: int) -> tuple[float, float]:
        """The objective and its bound."""
        for how in rounds:
            _round(game, board, order, how)
        gained = _settle(pairs, gains, board)
        for _ in range(PRICING_ROUNDS):
            _round(game, board, order, _PRICE)
        queue = np.maximum(board.likes_sent_to - queues.room, 0)
        tolls = queues.steepness * queue
        cost = float((tolls * queue).sum()) / 2  # which is also Σ toll² / (2 · steepness)
        bound = _best_surplus(pairs, gains, simultaneous, board.price, tolls)
        slots = (board.price - least_value) * batch_size
        bound += float(slots.sum() + (tolls * queues.room).sum()) + cost
        of_guests = _gain_of_guests(pairs, gains, board, is_guest)
        of_guests -= float((tolls * queue)[is_guest].sum()) / 2
        forgone = float(least_value[pairs.ends(np.flatnonzero(board.shown))[0]].sum())
        return gained - cost - of_guests, bound + forgone - of_guests

    objective, bound = play(_PRICE_ALONE, *[_BID] * BIDDING_ROUNDS, *[_RESPOND] * RESPONDING_ROUNDS)
    for _ in range(MOST_RETRIES):
        if objective >= (1 - GAP) * bound:
            break
        objective, bound = play(_INVITE, _RESPOND)
    values = np.empty(count, np.float32)
    _value_shows(pairs, game, board, values)
    return Chosen(board.shown, objective, bound, board.price, board.likes_sent_to, values)


@compiled
def _sort_by_viewer(pairs: LivePairs, out: _Rows) -> None:
    """A counting sort, which fills each user's places from their last one down."""
    opened, ends = len(pairs.a), out.starts
    for viewers in (pairs.a, pairs.b, pairs.answerer):
        for viewer in viewers:
            ends[viewer] += 1
    for user in range(1, len(ends)):
        ends[user] += ends[user - 1]
    for row in range(len(out.row) - 1, -1, -1):
        if row < opened:
            viewer, profile = pairs.a[row], pairs.b[row]
        elif row < 2 * opened:
            viewer, profile = pairs.b[row - opened], pairs.a[row - opened]
        else:
            viewer, profile = pairs.answerer[row - 2 * opened], pairs.liker[row - 2 * opened]
        ends[viewer] -= 1
        out.row[ends[viewer]], out.profile[ends[viewer]] = row, profile


@compiled
def _round(game: _Game, board: _Board, order: Ints, how: int) -> None:
    respond = min(how, _RESPOND)  # as a constant, it would have Numba compile `_turn` twice
    for user in order:
        for guest in range(_turn(game, board, user, how)):
            _turn(game, board, board.invited[guest], respond)


@helper
def _turn(game: _Game, board: _Board, user: int, how: int) -> int:
    """The user picks their batch anew, or only its price. Gives how many others they invited."""
    rows, gains, size = game.rows, game.gains, game.batch_size[user]
    opened, best_place, best_value = len(gains.mutual), board.best_place, board.best_value
    picks = how >= _BID
    for rank in range(size + 1):
        best_place[rank], best_value[rank] = -1, game.least_value[user]
    own_toll = game.queues.steepness[user] * max(_past_room(game, board, user), 0)

    start, end, skipped = rows.starts[user], rows.starts[user + 1], game.skipped[user]
    for step in range(start + skipped, end + skipped):
        place = step if step < end else step - (end - start)
        row, other = rows.row[place], rows.profile[place]
        if picks and board.shown[row]:
            board.shown[row] = False
            board.likes_sent_to[other] -= gains.likes_sent[row]
        value = np.float64(gains.alone[row])
        if row < 2 * opened:
            pair, back = (row, row + opened) if row < opened else (row - opened, row - opened)
            together = gains.mutual[pair] if game.simultaneous else -np.inf
            if _PRICE <= how <= _BID:
                they_pay = board.price[other] + own_toll * gains.likes_sent[back]
                value = max(value, together - they_pay) - max(gains.alone[back] - they_pay, 0)
            elif board.shown[back]:
                value = together - gains.alone[back]
            elif how == _INVITE:
                they_pay = board.weakest[other] + own_toll * gains.likes_sent[back]
                value = max(value, together - they_pay)
            if value > best_value[size]:
                value -= _queue_cost(game, board, other, gains.likes_sent[row], picks)
        # The best so far are kept in order, with one to spare.
        rank = size
        while rank >= 0 and value > best_value[rank]:
            if rank < size:
                best_place[rank + 1], best_value[rank + 1] = best_place[rank], best_value[rank]
            best_place[rank], best_value[rank] = place, value
            rank -= 1

    last_taken, first_left = best_value[max(size - 1, 0)], best_value[size]
    if how <= _BID:
        board.price[user] = (last_taken + first_left) / 2  # any between the two makes this choice
    else:
        board.weakest[user] = last_taken if size else np.inf
    guests = 0
    for rank in range(size if picks else 0):
        if best_place[rank] >= 0:
            row, other = rows.row[best_place[rank]], rows.profile[best_place[rank]]
            board.shown[row] = True
            board.likes_sent_to[other] += gains.likes_sent[row]
            if (
                how == _INVITE
                and row < 2 * opened
                and not board.shown[(row + opened) % (2 * opened)]
            ):
                board.invited[guests] = other
                guests += 1
    return guests


@helper
def _past_room(game: _Game, board: _Board, user: int) -> float:
    return board.likes_sent_to[user] - game.queues.room[user]


@helper
def _queue_cost(game: _Game, board: _Board, user: int, likes: float, exactly: bool) -> float:
    """What `likes` more would cost at this user's queue: exactly, or at the present toll."""
    before, steepness = _past_room(game, board, user), game.queues.steepness[user]
    if exactly:
        return steepness / 2 * (max(before + likes, 0) ** 2 - max(before, 0) ** 2)
    return steepness * max(before, 0) * likes


@compiled
def _value_shows(pairs: LivePairs, game: _Game, board: _Board, out: Chances) -> None:
    opened, gains = len(pairs.a), game.gains
    for pair in range(opened):
        by_a, by_b = pair, opened + pair
        for row, back, profile in ((by_a, by_b, pairs.b[pair]), (by_b, by_a, pairs.a[pair])):
            likes, value = gains.likes_sent[row], gains.alone[row]
            if board.shown[back] and game.simultaneous:
                value = gains.mutual[pair] - gains.alone[back]
            if board.shown[row]:  # its likes are in the queue already
                out[row] = value + _queue_cost(game, board, profile, -likes, True)
            else:
                out[row] = value - _queue_cost(game, board, profile, likes, True)
    for row in range(2 * opened, len(out)):
        out[row] = gains.alone[row]


@compiled
def _settle(pairs: LivePairs, gains: Gains, board: _Board) -> float:
    """The gain of all shows. One that was worth making only in return, and is not, is dropped."""
    opened, shown, total = len(pairs.a), board.shown, 0.0
    for pair in range(opened):
        if shown[pair] and shown[opened + pair]:
            total += gains.mutual[pair]
            continue
        for row, profile in ((pair, pairs.b[pair]), (opened + pair, pairs.a[pair])):
            if shown[row] and gains.alone[row] <= 0:
                shown[row] = False
                board.likes_sent_to[profile] -= gains.likes_sent[row]
            total += shown[row] * gains.alone[row]
    for row in range(2 * opened, len(shown)):
        total += shown[row] * gains.alone[row]
    return total


def _gain_of_guests(pairs: LivePairs, gains: Gains, board: _Board, is_guest: Bools) -> float:
    """Of the shows to guests. Each user of a mutual show has half of it."""
    rows, opened = np.flatnonzero(board.shown), len(pairs.a)
    rows = rows[is_guest[pairs.ends(rows)[0]]]
    openings, answers = np.split(rows, np.searchsorted(rows, [2 * opened]))
    pair = np.where(openings < opened, openings, openings - opened)
    is_mutual = board.shown[pair] & board.shown[opened + pair]
    gained = np.where(is_mutual, gains.mutual[pair] / 2, gains.alone[openings])
    return float(gained.sum(dtype=np.float64) + gains.alone[answers].sum(dtype=np.float64))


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
