"""The paper's programs in column form, and the shows that their solutions ask for.

In column form each use of a pair is one variable, a way. With p the chance that a likes b and q
that b likes a, an open pair's ways are:

    way       worth   slots
    mutual    p · q   one of a's and one of b's
    a opens   p · q   one of a's, and p of b's later, for the answer
    b opens   p · q   one of b's, and q of a's later

A waiting pair takes one of its viewer's slots, and is worth their chance of liking back. The
programs differ in which pools those slots come from. A pool holds one user's slots in one stage,
which is a period or a run of periods.
"""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from requite.model.arrays import Chances, Floats, Ints
from requite.model.plan import Shows
from requite.model.snapshot import Snapshot
from requite.policies.shared.picking import shows_of
from requite.solver.program import NO_POOL, Program, Way, Ways


class Kind(IntEnum):
    """What a way shows, and when."""

    MUTUAL = 0
    A_OPENS = 1
    B_OPENS = 2
    ANSWER = 3
    MUTUAL_LATER = 4
    A_OPENS_LATER = 5
    B_OPENS_LATER = 6
    ANSWER_LATER = 7


def lookahead_program(snapshot: Snapshot, *, mutual_tomorrow: bool = True) -> Program:
    """DH-int's program, over today's slots and tomorrow's. The last period has no tomorrow."""
    if snapshot.is_last_period:
        return today_program(snapshot)
    today, tomorrow = pools(snapshot, 2)
    opened = [*mutuals(snapshot, today), *openings(snapshot, today, tomorrow)]
    if mutual_tomorrow:
        opened += mutuals(snapshot, tomorrow, Kind.MUTUAL_LATER)
    waiting = [answers(snapshot, today), later_answers(snapshot, tomorrow)]
    return assemble(snapshot, opened, waiting, snapshot.batch_size, snapshot.batch_size)


def today_program(snapshot: Snapshot) -> Program:
    """The most matches today, which is Perfect Matching's program."""
    (today,) = pools(snapshot, 1)
    return assemble(
        snapshot, mutuals(snapshot, today), [answers(snapshot, today)], snapshot.batch_size
    )


def pooled_program(snapshot: Snapshot, periods: int) -> Program:
    """DHT's program, in which each user has one pool of slots for all the periods."""
    (slots,) = pools(snapshot, 1)
    opened = [*mutuals(snapshot, slots), *openings(snapshot, slots, slots)]
    waiting = [later_answers(snapshot, slots)]
    return assemble(snapshot, opened, waiting, snapshot.batch_size * float(periods))


def pools(snapshot: Snapshot, stages: int) -> Ints:
    """Each user's pool in each stage."""
    users = snapshot.user_count
    return np.arange(NO_POOL + 1, NO_POOL + 1 + stages * users, dtype=np.int32).reshape(
        stages, users
    )


def way(
    kind: Kind,
    value: Chances,
    first: Ints | int,
    second: Ints | int = NO_POOL,
    use: Chances | float | None = None,
) -> Way:
    """One kind of way for all pairs. Giving a `use` makes it flexible."""
    flexible = use is not None
    return Way(first, second, 1 if use is None else use, value, flexible, kind)


def mutuals(snapshot: Snapshot, pool: Ints, kind: Kind = Kind.MUTUAL) -> list[Way]:
    """The two users see each other, if the design allows it."""
    if not snapshot.simultaneous:
        return []
    a_likes, b_likes = snapshot.shown_like_chances
    return [way(kind, a_likes * b_likes, pool[snapshot.potentials.a], pool[snapshot.potentials.b])]


def openings(snapshot: Snapshot, pool: Ints, answer_pool: Ints) -> list[Way]:
    """Either user opens with a slot of `pool`, and the other answers from `answer_pool`."""
    a, b = snapshot.potentials.a, snapshot.potentials.b
    a_likes, b_likes = snapshot.shown_like_chances
    a_answers, b_answers = snapshot.answer_chances
    a_opens = a_likes * b_answers * snapshot.may_open(a, b)
    b_opens = b_likes * a_answers * snapshot.may_open(b, a)
    return [
        way(Kind.A_OPENS, a_opens, pool[a], answer_pool[b], a_likes),
        way(Kind.B_OPENS, b_opens, pool[b], answer_pool[a], b_likes),
    ]


def answers(snapshot: Snapshot, pool: Ints) -> Way:
    return way(Kind.ANSWER, snapshot.backlog_chances, pool[snapshot.backlog.viewer])


def later_answers(snapshot: Snapshot, pool: Ints) -> Way:
    """A waiting like competes for later slots like an opening that is sure to be liked."""
    return way(
        Kind.ANSWER_LATER, snapshot.backlog_chances, NO_POOL, pool[snapshot.backlog.viewer], 1
    )


def assemble(
    snapshot: Snapshot, opened: list[Way], waiting: list[Way], *slots: NDArray[Any]
) -> Program:
    """Open pairs keep their numbers, and waiting pairs follow. `slots` is by stage and user."""
    count = len(snapshot.potentials)
    ways = Ways.joined(
        [Ways.of_pairs(count, opened), Ways.of_pairs(len(snapshot.backlog), waiting, count)]
    )
    return Program(ways, np.concatenate([[0.0], *slots]))


def answer_prices(snapshot: Snapshot, prices: Floats) -> Floats | None:
    """The prices of each user's slots after today, if there is a period after today."""
    return None if snapshot.is_last_period else prices[pools(snapshot, 2)[1]]


def shows_now(snapshot: Snapshot, ways: Ways) -> Shows:
    """The shows that these ways ask for today."""
    by_a = snapshot.potentials[ways.pair[np.isin(ways.kind, (Kind.MUTUAL, Kind.A_OPENS))]]
    by_b = snapshot.potentials[ways.pair[np.isin(ways.kind, (Kind.MUTUAL, Kind.B_OPENS))]]
    answered = snapshot.backlog[ways.pair[ways.kind == Kind.ANSWER] - len(snapshot.potentials)]
    viewer = np.concatenate([by_a.a, by_b.b, answered.viewer])
    return shows_of(viewer, np.concatenate([by_a.b, by_b.a, answered.profile])).ordered()
