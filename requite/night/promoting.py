"""Finding viewers for the users who are owed shows: the boosted, and those who have gone unseen.

A promoted profile takes a viewer's weakest place. So a show costs what that place was worth, less
what the show is worth itself, times the share of a batch that its viewer reads. The users who are
owed shows take turns, each choosing the viewer who now costs least, until enough of their viewers
can be expected to come.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from requite.compiled import compiled
from requite.model.arrays import Bools, Chances, Floats, Keys, arc_keys, place_in_group, uniforms
from requite.model.batches import Batches, Reason, describe
from requite.model.plan import Plan
from requite.model.promotions import Boosts, Promotions
from requite.model.snapshot import Snapshot
from requite.model.state import State
from requite.night.exposure import Exposure, share_shown
from requite.night.last_run import LastRun
from requite.night.priced import Worth
from requite.night.search import as_last_run_saw
from requite.policies.shared.picking import shows_of

# Nobody is to go unseen for seven periods. Viewers may not come, so the last three periods each get
# a try, with these chances of failing. A sure try at once would take several times the shows.
_FIRST_TRY_AFTER, _CHANCES_OF_FAILING = 5, np.array([0.6, 0.2, 0.01])
_SUREST_VISIT = 0.95  # anyone may stay away
_LEAST_VISIT = 0.1  # it would take too many viewers who come less than this to make one show
_LEAST_USUAL_SHOWS = 1  # in a period, so that a boost does something for a user whom nobody sees
# As a share of the batch. Higher up, a promoted profile would keep those who skim from the shows
# that make their matches, and boosts would cost the market twice as much.
_HIGHEST_PLACE = 0.5
_DEPTH = 4  # sets these draws apart from others of the same seed and period


class BoostEffect(NamedTuple):
    """What a period's boosts are expected to do."""

    boost_shows: float = 0
    boost_cost: float = 0  # in matches


def promotions_of_night(
    snapshot: Snapshot, plan: Plan, boosts: Boosts, exposure: Exposure
) -> tuple[Promotions, BoostEffect]:
    own = snapshot.of_own().batch_size > 0
    unseen_for = snapshot.period - np.maximum(exposure.last_shown, snapshot.activity.awake_since)
    tries = (unseen_for - _FIRST_TRY_AFTER).astype(int)
    # A guest's own part tries first. It may lack their viewers, so all join in the last try.
    first_try = np.where(own, 0, len(_CHANCES_OF_FAILING) - 1)
    is_due = (snapshot.batch_size > 0) & (tries >= first_try) & plan.is_live
    factors = boosts.factors(snapshot.period, snapshot.user_count)
    if not is_due.any() and (factors == 1).all():
        return Promotions.of(), BoostEffect()
    planned = describe(snapshot, plan.shows[own[plan.shows.viewer]], plan.shows)
    places = _Places(snapshot, planned, own, plan.answer_prices, exposure, Promotions.of())
    places.show_once(np.where(is_due, _CHANCES_OF_FAILING.take(tries, mode="clip"), 1))
    effect = places.boost(factors, exposure.usual_shows)
    return places.promised, effect


def boost_today(
    state: State,
    last_run: LastRun,
    factors: Floats,
    *,
    to_come: Bools,
    coming: Batches,
    promised: Promotions,
) -> Promotions:
    """For a boost that begins in the middle of a period.

    `state` has the boosted user's pairs, and its period is the one before the present. Those who
    are `to_come` have yet to fetch the batches `coming`, and have been `promised` other promotions.
    """
    snapshot = Snapshot.of(as_last_run_saw(state, last_run), last_run.attendance)
    snapshot = snapshot.without(state.resting().keys)
    viewers = to_come & (snapshot.batch_size > 0)
    places = _Places(snapshot, coming, viewers, last_run.answer_prices, last_run.exposure, promised)
    pairs, visits = snapshot.potentials, snapshot.attendance.visit_chance * (factors == 1)
    audience = np.concatenate([pairs.a, pairs.b, snapshot.backlog.viewer])
    share_to_come = visits[audience] @ viewers[audience] / max(visits[audience].sum(), _LEAST_VISIT)
    places.boost(factors, last_run.exposure.usual_shows * share_to_come)
    return places.promised[len(promised) :]


class _Supply(NamedTuple):
    """Each viewer's places, weakest first."""

    worth: Chances
    first_free: Keys  # by viewer
    end: Keys  # of those that they may give: half of their batch stays the policy's
    counts_for: Floats  # by viewer: how much of a user's due a show to them meets
    # By viewer: the chance that they come and read a place, for each unit of `counts_for`
    dearness: Floats


class _Demand(NamedTuple):
    """The shows that could be made of the users who are owed some, one user's after another's."""

    owed: Floats  # by such user
    starts: Keys  # where each one's shows begin, and last where they all end
    viewer: Keys
    worth: Chances
    cost: Floats  # NaN until a show is chosen


class _Places:
    """The places in the `viewers`' batches, as they are promised to promoted profiles."""

    def __init__(
        self,
        snapshot: Snapshot,
        planned: Batches,
        viewers: Bools,
        prices: Floats | None,
        exposure: Exposure,
        promised: Promotions,
    ) -> None:
        self._snapshot, self._worth = snapshot, Worth(snapshot.attendance, prices)
        self._planned, self.promised = planned[viewers[planned.viewer]], promised
        self._comes = snapshot.attendance.visit_chance * viewers
        self._share_read = np.nan_to_num(exposure.share_read, nan=1)

    def show_once(self, chances_of_failing: Floats) -> None:
        """Each user is to miss being shown with at most that chance. Planned shows count first."""
        # Chances of staying away multiply, so their logarithms add up.
        counts_for = -np.log1p(-np.minimum(self._comes, _SUREST_VISIT))
        owed = -np.log(chances_of_failing)
        planned = self._planned[owed[self._planned.profile] > 0]
        # One that the design allows only in return cannot be counted on.
        may_open = self._snapshot.may_open(planned.viewer, planned.profile)
        planned = planned[may_open | (planned.reason == Reason.ANSWER)]
        self._promise(planned, Reason.UNSEEN)  # or a late like could take their places
        owed -= np.bincount(planned.profile, counts_for[planned.viewer], len(owed))
        self._promise(self._cheapest(owed, counts_for)[0], Reason.UNSEEN)

    def boost(self, factors: Floats, usual: Floats) -> BoostEffect:
        """Each user is to be shown `factors` times as often as is `usual`, or planned if more."""
        snapshot, comes = self._snapshot, self._comes
        planned = np.bincount(self._planned.profile, comes[self._planned.viewer], len(comes))
        usual = np.fmax(usual, _LEAST_USUAL_SHOWS * snapshot.share_here)
        usual = np.maximum(usual * share_shown(snapshot.attendance.here_chance), planned)
        # The last show that is chosen overshoots, by half a visit on average.
        overshoot = comes.sum() / max(np.count_nonzero(comes), 1) / 2
        owed = (factors * usual - planned - overshoot) * (factors > 1)
        shows, costs = self._cheapest(owed, comes)
        self._promise(shows, Reason.BOOST)
        return BoostEffect(float(comes[shows.viewer].sum()), float(comes[shows.viewer] @ costs))

    def _promise(self, shows: Batches, reason: Reason) -> None:
        snapshot, count = self._snapshot, len(shows)
        # The service ranks only the few users who bear on a new boost, so no lot depends on a rank.
        lots = uniforms(snapshot.seed, snapshot.period, _DEPTH, count, np.arange(count))
        lots = _HIGHEST_PLACE + lots * (1 - _HIGHEST_PLACE)
        why, when = np.full(count, reason), np.full(count, snapshot.period)
        chances = shows.like_chance, shows.back_chance
        new = Promotions.of(shows.viewer, shows.profile, why, when, *chances, lots)
        self.promised = Promotions.joined([self.promised, new])

    def _cheapest(self, owed: Floats, counts_for: Floats) -> tuple[Batches, Floats]:
        """Shows that meet what each user is `owed`, as far as there are places.

        With them comes what each costs, for a unit of what it counts for.
        """
        shows = self._possible_shows(owed > 0)
        profiles, starts = np.unique(shows.profile, return_index=True)
        demand = _Demand(
            owed[profiles],
            np.append(starts, len(shows)),
            shows.viewer.astype(np.int64),
            self._worth.of(shows),
            np.full(len(shows), np.nan),
        )
        _take_turns(demand, self._supply(counts_for))
        is_chosen = ~np.isnan(demand.cost)
        return shows[is_chosen], np.maximum(demand.cost[is_chosen], 0)

    def _possible_shows(self, profiles: Bools) -> Batches:
        """By profile: those that the rules allow, and that are not to be made anyway."""
        snapshot, pairs, backlog = self._snapshot, self._snapshot.potentials, self._snapshot.backlog
        pairs, backlog = (
            pairs[profiles[pairs.a] | profiles[pairs.b]],
            backlog[profiles[backlog.profile]],
        )
        openings = shows_of(np.append(pairs.a, pairs.b), np.append(pairs.b, pairs.a))
        openings = openings[snapshot.may_open(openings.viewer, openings.profile)]
        shows = openings.joined([openings, shows_of(backlog.viewer, backlog.profile)])
        shows = shows[profiles[shows.profile] & (self._comes[shows.viewer] >= _LEAST_VISIT)]
        made = np.append(self._planned.keys, self.promised.keys)
        is_made = np.isin(shows.keys, made)
        if not snapshot.simultaneous:
            is_made |= np.isin(arc_keys(shows.profile, shows.viewer), made)
        shows = shows[snapshot.may_show(shows.viewer, shows.profile) & ~is_made]
        shows = shows[np.lexsort((shows.viewer, shows.profile))]
        theirs = replace(snapshot, potentials=pairs, backlog=backlog)
        return describe(theirs, shows, planned=shows[:0])

    def _supply(self, counts_for: Floats) -> _Supply:
        size = self._snapshot.batch_size.astype(np.int64)
        planned = self._planned[~np.isin(self._planned.keys, self.promised.keys)]
        worth = self._worth.of(planned)
        order = np.lexsort((-worth, planned.viewer))
        viewer, rank = planned.viewer[order], place_in_group(planned.viewer[order])
        # The strongest show goes last. Before the weakest come the empty places, worth nothing, and
        # from the start on those that have been promised.
        places, ends, fits = np.zeros(size.sum(), np.float32), np.cumsum(size), rank < size[viewer]
        places[(ends[viewer] - 1 - rank)[fits]] = worth[order][fits]
        promised = np.bincount(self.promised.viewer, minlength=len(size))
        dearness = self._comes * self._share_read / np.maximum(counts_for, _LEAST_VISIT)
        return _Supply(places, ends - size + promised, ends - size // 2, counts_for, dearness)


@compiled
def _take_turns(demand: _Demand, supply: _Supply) -> None:
    has_chosen = True
    while has_chosen:
        has_chosen = False
        for user in range(len(demand.owed)):
            if demand.owed[user] <= 0:
                continue
            cheapest, least = -1, np.inf
            for show in range(demand.starts[user], demand.starts[user + 1]):
                viewer = demand.viewer[show]
                if np.isnan(demand.cost[show]) and supply.first_free[viewer] < supply.end[viewer]:
                    cost = supply.worth[supply.first_free[viewer]] - demand.worth[show]
                    cost *= supply.dearness[viewer]
                    if cost < least:
                        cheapest, least = show, cost
            if cheapest < 0:
                demand.owed[user] = 0  # nobody is left
                continue
            viewer, has_chosen = demand.viewer[cheapest], True
            demand.cost[cheapest] = least
            demand.owed[user] -= supply.counts_for[viewer]
            supply.first_free[viewer] += 1
