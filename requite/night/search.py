"""A short list for one user between runs, valued at the last run's prices.

That is for someone whom the run passed by or whose list ran out, and for whatever is added to a
batch later. The pick then takes from it, as from any other.
"""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from requite.day.visibility import in_sight
from requite.likes.model import LikeModel
from requite.model.arrays import Bools, Ints, arc_keys, pair_keys, uniforms
from requite.model.attendance import Attendance
from requite.model.batches import describe
from requite.model.short_lists import Lots, Owners, ShortLists, list_length
from requite.model.snapshot import Snapshot
from requite.model.state import Potentials, State
from requite.night.chances import Likes, needs_like_model
from requite.night.last_run import LastRun
from requite.night.priced import best_at_prices
from requite.policies.shared.picking import shows_of
from requite.preferences import compatible

# Last night's prices know nothing of what was added since, and would send everyone to the same few.
# So an opening keeps this share of its worth for each batch's worth of others who were sent there.
_KEPT_WHEN_CROWDED = 0.5


@dataclass(frozen=True)
class Surroundings:
    """The part of a market that bears on one user."""

    state: State  # with only this user's pairs. Its period is the one before the present.
    me: int
    strangers: Ints  # who might become potentials, in a market that draws them from preferences
    potential_counts: Ints  # how many potentials each stranger has
    shown_me: Ints  # who has the user in their present batch
    my_batch: Ints  # who is in the user's already
    times_added: Ints  # for each user, to how many batches they were added in this period


def search(around: Surroundings, last_run: LastRun, count: int) -> tuple[ShortLists, Potentials]:
    """A list that is to fill `count` places, and those of its pairs that are not yet potentials."""
    state, me = around.state, around.me
    may_be_shown = state.active() & ~state.users.hidden
    may_be_shown[around.my_batch] = False
    fresh = _fresh_pairs(around, may_be_shown, last_run.attendance, count)
    state = as_last_run_saw(replace(state, potentials=state.potentials.plus(fresh)), last_run)

    is_me = np.arange(len(state.users)) == me
    snapshot = Snapshot.of(state, last_run.attendance, among=may_be_shown | is_me)
    if not snapshot.simultaneous:
        snapshot = snapshot.without(arc_keys(np.full_like(around.shown_me, me), around.shown_me))
    best = best_at_prices(
        snapshot,
        list_length((count * is_me).astype(np.int32)),
        answer_prices=last_run.answer_prices,
        weights=_KEPT_WHEN_CROWDED ** (around.times_added / state.batch_sizes()),
        resting=state.resting(),
        comes_last=last_run.spam.comes_last,
    )
    # The service ranks only the few users who bear on the search, so no lot may depend on a rank,
    # nor on the prefix that a replay gives to ids. The values keep a user from working it out.
    own = zlib.crc32(state.users.ids[me].rpartition("-")[2].encode() + best.value.tobytes())
    lots = uniforms(snapshot.seed, snapshot.period, own, np.arange(count))
    short_list = ShortLists(
        Owners.of([me], [0], [False]),  # it knows of every like, so none is late
        Lots.of(np.full(count, me), lots),
        describe(snapshot, shows_of(best.viewer, best.profile)),
        best.value,
    )
    return short_list, newly_drawn(fresh, best.profile)


def as_last_run_saw(state: State, last_run: LastRun) -> State:
    """With the pairs that are in sight, and the last run's chances where none were supplied."""
    state = in_sight(state)
    if not needs_like_model(state):
        return state
    model = last_run.model or LikeModel.prior(state.users, state.settings)
    return Likes(state, model.under(state.settings)).given_to(state)


def newly_drawn(fresh: Potentials, profiles: Ints) -> Potentials:
    """Of one user's `fresh` pairs, those with these profiles."""
    return fresh[np.isin(fresh.a, profiles) | np.isin(fresh.b, profiles)]


def counts_as_added(had_batch: bool, first_period: int, period: int) -> bool:
    """Whether a choice adds to its profiles' `times_added`.

    Additions and a joiner's first batch do. The batch of someone who returns after a long absence
    does not: such people are few, and a replay would then depend on the order of its fetches.
    """
    return had_batch or first_period > period


def _fresh_pairs(
    around: Surroundings, may_be_shown: Bools, attendance: Attendance, count: int
) -> Potentials:
    """Pairs with the strangers who suit the user: those here with room on their list, if enough."""
    state, strangers = around.state, around.strangers
    me = np.full(len(strangers), around.me, np.int32)
    known = np.concatenate([state.potentials.keys, state.blocked])
    suits = compatible(state.users, me, strangers) & ~np.isin(pair_keys(me, strangers), known)
    suits &= may_be_shown[strangers] & ~state.users.incognito[strangers]
    has_room = suits & (around.potential_counts < state.settings.max_potentials)
    has_room &= attendance.may_be_here[strangers]
    chosen = has_room if has_room.sum() >= count else suits
    unknown = np.full(chosen.sum(), np.nan)
    return Potentials.between(me[chosen], strangers[chosen], unknown, unknown)
