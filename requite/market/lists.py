"""One user's lists, as the service's routes give them with `order=newest`."""

from typing import Any

import numpy as np

from requite.day.visibility import Obstacle, obstacles
from requite.model.arrays import Ints, arc_keys, locate, pair_keys
from requite.model.state import LONG_AGO, State


def backlog(state: State, user: int) -> list[dict[str, Any]]:
    likes, log = state.backlog[state.backlog.viewer == user], state.evaluations
    in_the_way = obstacles(state, likes.viewer, likes.profile, dislikes_before=state.period)
    likes = likes[in_the_way == Obstacle.NONE]
    sent = arc_keys(likes.profile, likes.viewer)
    is_super = locate(sent, state.super_likes.keys)[0]
    periods = log.period[locate(sent, log.keys)[1]]
    return _newest_first(state, likes.profile, periods, super_like=is_super.tolist())


def matches(state: State, user: int) -> list[dict[str, Any]]:
    likes, banned = state.evaluations[state.evaluations.liked], state.users.banned
    mine = likes[likes.viewer == user]
    stands, at = locate(arc_keys(mine.profile, mine.viewer), likes.keys)
    stands &= ~np.isin(pair_keys(mine.viewer, mine.profile), np.append(state.held, state.blocked))
    stands &= ~banned[mine.profile] & ~banned[user]
    periods = np.maximum(mine.period, likes.period[at])
    return _newest_first(state, mine.profile[stands], periods[stands])


def _newest_first(
    state: State, others: Ints, periods: Ints, **more: list[Any]
) -> list[dict[str, Any]]:
    return [
        {
            "id": state.users.ids[others[row]],
            "period": int(periods[row]) if periods[row] > LONG_AGO else None,
            **{name: values[row] for name, values in more.items()},
        }
        for row in np.lexsort((others, -periods)).tolist()
    ]
