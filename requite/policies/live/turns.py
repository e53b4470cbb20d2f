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

`board` has the state of play, `rounds` the turns themselves, and `objective` the sums.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from requite.model.arrays import Bools, Chances, Floats, Ints
from requite.policies.live.board import Board, Game, Offers, Queues
from requite.policies.live.gains import Gains
from requite.policies.live.objective import objective_and_bound, settle, show_values
from requite.policies.live.prospects import LivePairs
from requite.policies.live.rounds import BID, INVITE, PRICE, PRICE_ALONE, RESPOND, Turn, play_round

FIRST_TRY = (PRICE_ALONE, BID, BID, BID, RESPOND, RESPOND)  # more rounds gain under 0.1%
RETRY = (INVITE, RESPOND)
MOST_RETRIES, GAP = 3, 0.005
# After each try. These change no batch, and only fit the prices to the tolls, for the bound.
FOR_THE_BOUND = (PRICE, PRICE)


class Elsewhere(NamedTuple):
    """One value for each user."""

    is_guest: Bools
    least_value: Floats  # what a slot of theirs is worth in other parts: 0 for all but guests


@dataclass(frozen=True)
class Chosen:
    shown: Bools  # for each row of the gains
    objective: float  # without the guests' shows and queues, which their own parts count
    bound: float
    prices: Floats
    likes_sent_to: Floats
    values: Chances  # of each row: what its show adds, given all the other shows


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
    users = len(batch_size)
    is_guest, least_value = elsewhere or Elsewhere(np.zeros(users, bool), np.zeros(users))
    offers = Offers.of(pairs, users)
    skipped = np.diff(offers.starts) * np.argsort(order) // users
    game = Game(offers, gains, simultaneous, batch_size, queues, least_value, skipped)
    board = Board.empty(game)

    def play(rounds: tuple[Turn, ...]) -> tuple[float, float]:
        for turn in rounds:
            play_round(game, board, order, turn)
        gained = settle(pairs, gains, board)
        for turn in FOR_THE_BOUND:
            play_round(game, board, order, turn)
        return objective_and_bound(pairs, game, board, gained, is_guest)

    objective, bound = play(FIRST_TRY)
    for _ in range(MOST_RETRIES):
        if objective >= (1 - GAP) * bound:
            break
        objective, bound = play(RETRY)
    values = show_values(pairs, game, board)
    return Chosen(board.shown, objective, bound, board.price, board.likes_sent_to, values)
