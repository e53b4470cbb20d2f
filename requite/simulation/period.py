"""One simulated period: the platform plans, and people come in waves, fetch and swipe.

Every simulation plays its periods here. They differ only in who the people are, and in what
happens between two periods.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from requite.market.platform import Evaluation, Platform
from requite.model.arrays import Bools, Ints
from requite.model.users import Users
from requite.simulation.lives import Lives
from requite.simulation.people import People, Swipes

OPENING, ANSWER = 0, 1


@dataclass(frozen=True)
class SimulatedPeriod:
    matches: int  # as the platform counts them
    expected_matches: float  # the true match chances of the profiles that were seen
    # The same two, of matches between people who are both still there:
    live_matches: int
    expected_live_matches: float
    shows_of_leavers: int  # profiles that were seen, of people who had left
    seconds: float  # for the platform to plan it
    # By the viewer's gender, and then by OPENING or ANSWER:
    evaluations: NDArray[np.intp]
    likes: NDArray[np.intp]


def play_period(platform: Platform, people: People, lives: Lives, step: int) -> SimulatedPeriod:
    """`step` counts from 1 at the start of the simulation, when the market may be older."""
    people.begin_period()
    before, started = platform.matches(), time.perf_counter()
    platform.run(people.state.period)
    seconds = time.perf_counter() - started
    swipes = Swipes.joined(list(_day(platform, people, lives, step)))
    matches = platform.matches() - before
    # A viewer is here, and so is the other user of a mutual show. A liker may not be.
    has_left = ~lives.present(step)[swipes.profile]
    return SimulatedPeriod(
        matches=matches,
        live_matches=matches - int((swipes.liked & swipes.answer & has_left).sum()),
        expected_live_matches=float(swipes.match_chance[~has_left].sum(dtype=np.float64)),
        shows_of_leavers=int(has_left.sum()),
        expected_matches=float(swipes.match_chance.sum(dtype=np.float64)),
        seconds=seconds,
        evaluations=_by_gender_and_kind(swipes, people.state.users),
        likes=_by_gender_and_kind(swipes[swipes.liked], people.state.users),
    )


def _day(platform: Platform, people: People, lives: Lives, step: int) -> Iterator[Swipes]:
    """People come in waves. Those with an inbox go through it before they fetch their batch."""
    users, manners = people.state.users, people.manners
    ids, rank = np.array(users.ids, object), {id_: n for n, id_ in enumerate(users.ids)}

    def fetched(visitors: Bools) -> tuple[Ints, Ints]:
        batches = platform.batches(ids[visitors].tolist())
        viewer = np.repeat(np.flatnonzero(visitors), [len(batch) for batch in batches])
        profile = [rank[id_] for batch in batches for id_ in batch]
        return viewer.astype(np.int32), np.array(profile, np.int32)

    def sent(swipes: Swipes) -> Swipes:
        ends = ids[swipes.viewer], ids[swipes.profile]
        platform.evaluate(list(map(Evaluation, *ends, swipes.liked.tolist())))
        return swipes

    comes, wave = lives.logs_in(step) & people.state.may_fetch(), manners.wave(step)
    looks_present = lives.present(step) | lives.leave_silently
    for visitors in (comes & (wave == turn) for turn in range(manners.waves)):
        if manners.habits.inbox[visitors].any():
            yield sent(people.read_inboxes(visitors, looks_present))
        yield sent(people.read_batches(*fetched(visitors)))


def _by_gender_and_kind(swipes: Swipes, users: Users) -> NDArray[np.intp]:
    cells = 2 * users.gender[swipes.viewer] + swipes.answer
    return np.bincount(cells, minlength=2 * len(users.genders)).reshape(-1, 2)
