"""How people and their evaluations move a market from one state to the next.

A pair is open, waiting on one of its users, or closed by a dislike or a match. The store's
`record_evaluation` function makes the same moves in SQL, and a test holds the two together.
"""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from requite.model.arrays import Bools, Ints, arc_keys, locate, pair_keys, split_keys
from requite.model.promotions import SuperLikes
from requite.model.state import (
    LIVE,
    LONG_AGO,
    REST_PERIODS,
    Backlog,
    Evaluations,
    Fetched,
    Matches,
    Potentials,
    State,
)
from requite.model.users import Activity, Users


def days_back(at: datetime, now: datetime, timezone: str) -> int:
    """How many periods ago a historical evaluation fell: local days, and 0 for the future."""
    zone = ZoneInfo(timezone)
    return max((now.astimezone(zone).date() - at.astimezone(zone).date()).days, 0)


def visit(state: State, users: Ints) -> State:
    """These users came by in the current period."""
    came = np.zeros(len(state.users), bool)
    came[users] = True
    came &= state.activity.last_visit < state.period
    activity = replace(
        state.activity.seen(users, np.full_like(users, state.period)),
        last_visit=np.where(came, np.int32(state.period), state.activity.last_visit),
        visits=state.activity.visits + came,
    )
    return replace(state, activity=activity)


def fetch(state: State, viewer: Ints, profile: Ints) -> State:
    """These whole batches, by viewer, were fetched in the current period."""
    log, old = state.evaluations, state.fetched
    swipes = log[(log.period == state.period) & (log.imported_in == LIVE)]
    swiped = locate(arc_keys(viewer, profile), swipes.keys)[0]
    now = Fetched(viewer, profile, np.full_like(viewer, state.period), swiped)
    # A batch may yet be added to in this period, so what rests in it is kept too.
    is_kept = old.period >= state.period - REST_PERIODS
    is_kept &= (old.period < state.period) | ~np.isin(old.viewer, viewer)
    return replace(state, fetched=Fetched.joined([old[is_kept], now]))


def with_users(state: State, users: Users, new_rank: Ints) -> State:
    """The state after users joined or changed. `new_rank` has the place of each earlier user.

    Ranks move but keep their order, so the tables keep theirs.
    """
    activity = Activity.of_newcomers(len(users), joined_in=state.period)
    for name, column in vars(state.activity).items():
        getattr(activity, name)[new_rank] = column
    activity.awake_since[new_rank[state.users.paused & ~users.paused[new_rank]]] = state.period
    one, other = (new_rank[end] for end in split_keys(state.held))
    state = replace(
        state,
        users=users,
        activity=activity,
        potentials=state.potentials.moved(new_rank),
        backlog=state.backlog.moved(new_rank),
        evaluations=state.evaluations.moved(new_rank),
        matches=replace(state.matches, user=new_rank[state.matches.user]),
        blocked=pair_keys(*(new_rank[end] for end in split_keys(state.blocked))),
        fetched=state.fetched.moved(new_rank),
        expired=state.expired.moved(new_rank),
        super_likes=state.super_likes.moved(new_rank),
        boosts=replace(state.boosts, user=new_rank[state.boosts.user]),
        evaluated_pairs=state.evaluated_pairs.moved(new_rank),
    )
    return replace(state, held=pair_keys(one, other)[state.keeps_secret(one, other)])


def supply(state: State, pairs: Potentials) -> State:
    """Open these pairs, or change their chances if they are open or waiting. Closed ones stay."""
    log, backlog = state.evaluations, state.backlog
    is_decided = locate(pairs.keys, np.sort(pair_keys(log.viewer, log.profile)))[0]
    is_given, at = locate(pair_keys(backlog.viewer, backlog.profile), pairs.keys)
    waiting, chance = pairs[at[is_given]], backlog.chance.copy()
    waits_on_a = backlog.viewer[is_given] == waiting.a
    chance[is_given] = np.where(waits_on_a, waiting.a_likes_b, waiting.b_likes_a)
    evaluated = pairs[is_decided]
    evaluated = evaluated[~np.isin(evaluated.keys, state.evaluated_pairs.keys)]
    return replace(
        state,
        potentials=state.potentials.updated(pairs[~is_decided]),
        evaluated_pairs=Potentials.joined([state.evaluated_pairs, evaluated]),
        backlog=replace(backlog, chance=chance),
    )


def evaluate(
    state: State,
    viewer: Ints,
    profile: Ints,
    liked: Bools,
    past: Ints | None = None,
    is_super: Bools | None = None,
) -> State:
    """Record decisions in the current period or, as history, in the `past` periods given.

    The first decision on a profile stands, if `state` still holds it. A like in the backlog
    counts even where its evaluation was not loaded.
    """
    if past is None:
        state = visit(state, viewer)
    period = np.full(len(viewer), state.period, np.int32) if past is None else past
    keys, first = np.unique(arc_keys(viewer, profile), return_index=True)
    first = first[~locate(keys, state.evaluations.keys)[0]]
    viewer, profile, liked, period = viewer[first], profile[first], liked[first], period[first]
    is_super = liked & (is_super is not None and is_super[first])
    if past is None:
        shows = state.fetched
        now = (shows.period == state.period) & locate(shows.keys, arc_keys(viewer, profile))[0]
        state = replace(state, fetched=replace(shows, swiped=shows.swiped | now))
    else:
        state = replace(state, activity=state.activity.seen(viewer, period))

    was_open, open_at = locate(pair_keys(viewer, profile), state.potentials.keys)
    was_waiting, waiting_at = locate(arc_keys(viewer, profile), state.backlog.keys)
    opened = state.potentials[open_at[was_open]]
    from_a = viewer[was_open] == opened.a
    chance, chance_back = np.full((2, len(viewer)), np.nan, np.float32)
    chance[was_open] = np.where(from_a, opened.a_likes_b, opened.b_likes_a)
    chance_back[was_open] = np.where(from_a, opened.b_likes_a, opened.a_likes_b)
    chance[was_waiting] = state.backlog.chance[waiting_at[was_waiting]]

    unanswered = np.zeros(len(viewer), bool)
    imported_in = np.full(len(viewer), LIVE if past is None else state.period, np.int32)
    dot = state.users.vectors.dots(viewer, profile)
    dot[imported_in != LIVE] = np.nan
    new = Evaluations(viewer, profile, liked, period, unanswered, chance, imported_in, dot)
    log = state.evaluations.plus(new)
    has_reverse, reverse_at = locate(arc_keys(profile, viewer), log.keys)
    liked_back = np.where(has_reverse, log.liked[reverse_at], was_waiting)
    their_period = np.where(has_reverse, log.period[reverse_at], np.int32(LONG_AGO))
    log.answer[locate(arc_keys(viewer, profile), log.keys)[1]] = liked_back & (
        their_period < period
    )
    # History comes in any order, so the answer to a like may be there already.
    log.answer[reverse_at[has_reverse & liked & (their_period > period)]] = True
    # Where both likes are new, the pair appears twice: count it from its lower user.
    reverse_is_new = locate(arc_keys(profile, viewer), arc_keys(viewer, profile))[0]
    matched = liked & liked_back & (~reverse_is_new | (viewer < profile))
    partners = np.concatenate([viewer[matched], profile[matched]])
    made = Matches(partners, np.tile(np.maximum(period, their_period)[matched], 2))
    is_held = matched & state.keeps_secret(viewer, profile)
    waits = liked & ~has_reverse & ~was_waiting
    super_likes = SuperLikes.of(viewer, profile, period + ~waits)[is_super]

    still_open = np.ones(len(state.potentials), bool)
    still_open[open_at[was_open]] = False
    still_waiting = np.ones(len(state.backlog), bool)
    still_waiting[waiting_at[was_waiting]] = False
    gained = np.bincount(partners, minlength=len(state.users)).astype(np.int32)
    return replace(
        state,
        potentials=state.potentials[still_open],
        backlog=state.backlog[still_waiting].plus(Backlog(profile, viewer, chance_back)[waits]),
        evaluations=log,
        evaluated_pairs=Potentials.joined([state.evaluated_pairs, state.potentials[~still_open]]),
        super_likes=state.super_likes.plus(super_likes),
        matches=state.matches.plus(made),
        held=np.union1d(state.held, pair_keys(viewer[is_held], profile[is_held])),
        activity=replace(state.activity, matches=state.activity.matches + gained),
    )
