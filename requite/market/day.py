"""Serving a period's batches in memory, as the service does from its database."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from requite.day.pick import UNKNOWN_CHANCE, Picked, depends_on_order, pick
from requite.day.places import Places, due_in
from requite.day.promote import promote
from requite.day.visibility import Obstacle, obstacles
from requite.model import dynamics
from requite.model.arrays import Bools, Ints, Keys, arc_keys, place_in_group, split_keys
from requite.model.batches import Batches, Reason
from requite.model.promotions import Promotions
from requite.model.short_lists import ShortLists
from requite.model.state import Backlog, State
from requite.model.users import NEVER
from requite.night.last_run import LastRun
from requite.night.promoting import boost_today
from requite.night.publication import Publication
from requite.night.search import Surroundings, counts_as_added, newly_drawn, search

_USERS_IN_A_TURN = 1000  # bounds the picks that are made again after a search
_FOR_EACH_USER = "has_list", "has_batch", "has_fetched", "boost_shows", "times_added", "changed_in"


@dataclass
class Day:
    """What serving goes by, beside the market's state. It changes in place."""

    short_lists: ShortLists
    batches: Batches
    replaced: Keys  # `arc_keys` of the shows whose places have gone to others
    withdrawn: Keys  # and of those whose like was taken back, which stay settled
    promotions: Promotions  # that wait for a first fetch
    blocks_made: Keys  # sorted `arc_keys`, each from the block's maker
    # For each user:
    has_list: Bools  # that has yet to be picked from
    has_batch: Bools  # be it empty
    has_fetched: Bools  # that batch
    boost_shows: Ints  # that their latest boost has delivered
    times_added: Ints  # to others' batches, since the run
    changed_in: Ints  # the period in which they last changed what decides who suits them

    @classmethod
    def before_any_run(cls, user_count: int, blocks_made: Keys) -> Self:
        return cls(
            short_lists=ShortLists.none(),
            batches=Batches.of(),
            replaced=np.zeros(0, np.int64),
            withdrawn=np.zeros(0, np.int64),
            promotions=Promotions.of(),
            blocks_made=blocks_made,
            has_list=np.zeros(user_count, bool),
            has_batch=np.zeros(user_count, bool),
            has_fetched=np.zeros(user_count, bool),
            boost_shows=np.zeros(user_count, np.int32),
            times_added=np.zeros(user_count, np.int32),
            changed_in=np.full(user_count, NEVER, np.int32),
        )

    def reranked(self, new_rank: Ints, user_count: int) -> Self:
        """After users joined. `new_rank` has the place of each earlier user."""

        def moved(keys: Keys) -> Keys:
            return arc_keys(*(new_rank[end] for end in split_keys(keys)))

        day = self.before_any_run(user_count, moved(self.blocks_made))
        day.replaced, day.withdrawn = moved(self.replaced), moved(self.withdrawn)
        day.short_lists = self.short_lists.reranked(new_rank)
        day.batches, day.promotions = self.batches.moved(new_rank), self.promotions.moved(new_rank)
        for name in _FOR_EACH_USER:
            getattr(day, name)[new_rank] = getattr(self, name)
        return day

    def publish(self, published: Publication) -> None:
        self.short_lists, self.batches = published.short_lists, published.batches
        self.replaced = self.withdrawn = self.replaced[:0]
        super_likes = self.promotions[self.promotions.reason == Reason.SUPER_LIKE]
        self.promotions = Promotions.joined([super_likes, published.promotions])
        self.has_list[:] = self.has_batch[:] = self.has_fetched[:] = self.times_added[:] = 0
        self.has_list[published.short_lists.owners.user] = True
        self.has_batch[published.with_batch] = True

    def serve(self, state: State, users: Ints, last_run: LastRun) -> tuple[State, Places]:
        """The state once these users have fetched their batches in turn, and what they got."""
        visitors = users[state.may_fetch()[users]]
        visitors = waiting = visitors[np.sort(np.unique(visitors, return_index=True)[1])]
        state = dynamics.visit(state, visitors)
        while state.period and len(waiting):
            turn = self._pick_first_batches(state, waiting, last_run)
            self._promote(state, turn, self.short_lists.shows)
            for user in turn[self._may_be_due(state, turn)].tolist():
                state = self._fill_due_places(state, user, last_run)
            self._promote(state, turn, Batches.of())  # for those whose batch a search has made
            waiting = waiting[len(turn) :]
        places = self._places(state, visitors)
        return dynamics.fetch(state, places.viewer, places.profile), places.served()

    def _pick_first_batches(self, state: State, waiting: Ints, last_run: LastRun) -> Ints:
        """Gives the first of the `waiting`, who have had their turn.

        Where order matters, that ends with the first who may need a search, or before the first
        on whom an earlier one's promotions bear.
        """
        turn = waiting[:_USERS_IN_A_TURN] if depends_on_order(state.settings) else waiting
        picks = np.zeros(len(self.has_list), bool)
        picks[turn] = self.has_list[turn]
        batches, ran_out = self._pick(state, self.short_lists.of(picks), turn, last_run)
        if depends_on_order(state.settings):
            may_search = np.isin(turn, ran_out) | ~picks[turn] | self._has_changed(state, turn)
            may_search &= ~self.has_batch[turn] | self._may_be_due(state, turn)
            turn = turn[: int(np.append(may_search, True).argmax()) + 1]
            turn = turn[: self._first_touched_by_promotions(turn, batches)]
        self._add(batches[np.isin(batches.viewer, turn)])
        self.has_batch[turn] |= picks[turn] & ~np.isin(turn, ran_out)
        self.has_list[turn] = False
        return turn

    def _first_touched_by_promotions(self, turn: Ints, picked: Batches) -> int:
        """The place in the turn of the first who may enter or leave an earlier one's batch."""
        place = np.full(len(self.has_list), len(turn))
        place[turn] = np.arange(len(turn))
        first = len(turn)
        for shows in (self.promotions, picked, self.batches):
            theirs = shows[np.isin(shows.viewer, self.promotions.viewer)]
            is_later = place[theirs.profile] > place[theirs.viewer]
            first = int(place[theirs.profile[is_later]].min(initial=first))
        return first

    def _promote(self, state: State, users: Ints, listed: Batches) -> None:
        users = users[self.has_batch[users] & ~self.has_fetched[users]]
        self.has_fetched[users] = True
        self.batches, taken = promote(state, self.batches, self.promotions, users, listed)
        delivered = self.promotions[taken & (self.promotions.reason == Reason.BOOST)]
        np.add.at(self.boost_shows, delivered.profile, 1)
        self.promotions = self.promotions[~taken]

    def lead_with(self, state: State, senders: Ints, receivers: Ints) -> None:
        """Promote these super likes, but for those that have made a match.

        One that has met a dislike waits, since that may yet be taken back.
        """
        if not len(senders):
            return
        log, waiting = state.evaluations, state.backlog
        answered = Backlog(log.viewer, log.profile, log.chance)[~log.liked]
        likes = Backlog.joined([waiting, answered])
        likes = likes[np.isin(likes.keys, arc_keys(receivers, senders))]
        same = (np.full(len(likes), value) for value in (Reason.SUPER_LIKE, state.period))
        chances = np.nan_to_num(likes.chance, nan=UNKNOWN_CHANCE), np.ones(len(likes))
        leading = Promotions.of(likes.viewer, likes.profile, *same, *chances, np.zeros(len(likes)))
        self.promotions = Promotions.joined([self.promotions, leading])

    def withdraw(self, user: Ints, other: Ints) -> None:
        if np.isin(show := arc_keys(user, other), self.batches.keys).any():
            self.withdrawn = np.append(self.withdrawn, show)
        self.promotions = self.promotions[self.promotions.keys != arc_keys(other, user)]

    def find_viewers(self, state: State, user: int, last_run: LastRun) -> None:
        """For the user's boost in the rest of the period, in place of those that they had."""
        waiting, pairs, likes = self.promotions, state.potentials, state.backlog
        waiting = waiting[(waiting.profile != user) | (waiting.reason != Reason.BOOST)]
        factors = state.boosts[state.boosts.user == user].factors(state.period, len(state.users))
        lists = self.short_lists.of(self.has_list)
        size = np.bincount(lists.lots.viewer, minlength=len(factors))
        planned = lists.shows[place_in_group(lists.shows.viewer) < size[lists.shows.viewer]]
        theirs = replace(
            state,
            period=state.period - 1,
            potentials=pairs[(pairs.a == user) | (pairs.b == user)],
            backlog=likes[likes.profile == user],
        )
        found = boost_today(
            theirs,
            last_run,
            factors,
            to_come=(self.has_list | self.has_batch) & ~self.has_fetched,
            coming=Batches.joined([self.batches, planned]),
            promised=waiting,
        )
        self.promotions = Promotions.joined([waiting, found])

    def _pick(self, state: State, lists: ShortLists, arrivals: Ints, last_run: LastRun) -> Picked:
        last = last_run.spam.comes_last
        return pick(state, lists, served=self.batches, comes_last=last, arrivals=arrivals)

    def _add(self, shows: Batches) -> None:
        both = Batches.joined([self.batches, shows])
        self.batches = both[np.argsort(both.viewer, kind="stable")]

    def _places(self, state: State, users: Ints) -> Places:
        shows = self.batches[np.isin(self.batches.viewer, users)]
        viewer, profile = shows.viewer, shows.profile
        in_the_way = obstacles(
            state, viewer, profile, own_blocks=self.blocks_made, dislikes_before=state.period
        )
        in_the_way[np.isin(shows.keys, self.withdrawn)] = Obstacle.SWIPED
        changed_last = self.changed_in[viewer] > self.changed_in[profile]
        return Places(viewer, profile, in_the_way, np.isin(shows.keys, self.replaced), changed_last)

    def _has_changed(self, state: State, users: Ints | int) -> Bools:
        return self.changed_in[users] == state.period

    def _may_be_due(self, state: State, users: Ints) -> Bools:
        may_be_due = ~self.has_batch[users] | self._has_changed(state, users)
        if state.settings.refill:
            places = self._places(state, users)
            may_be_due |= np.isin(users, places.viewer[places.empty()])
        return may_be_due

    def _fill_due_places(self, state: State, user: int, last_run: LastRun) -> State:
        """Places that stay empty are tried again next time."""
        me, has_changed = np.array([user], np.int32), bool(self._has_changed(state, user))
        places = self._places(state, me) if self.has_batch[user] else None
        due = due_in(
            places, int(state.batch_sizes()[user]), state.settings, has_changed=has_changed
        )
        if not due.total:
            return state
        short_list, fresh = search(self._surroundings(state, user), last_run, due.total)
        shows = self._pick(state, short_list, me, last_run).batches
        if not len(shows):
            return state
        self._add(shows)
        replaced = due.replaced_by(len(shows))
        self.replaced = np.append(self.replaced, arc_keys(np.full_like(replaced, user), replaced))
        if counts_as_added(self.has_batch[user], state.activity.first_period[user], state.period):
            self.times_added[shows.profile] += 1
        self.has_batch[user] = True
        first_period = state.activity.first_period.copy()
        first_period[user] = min(first_period[user], state.period)
        state = replace(state, activity=replace(state.activity, first_period=first_period))
        if len(drawn := newly_drawn(fresh, shows.profile)):
            state = replace(state, potentials=state.potentials.plus(drawn))
        return state

    def _surroundings(self, state: State, user: int) -> Surroundings:
        pairs, backlog, log, shows = (
            state.potentials,
            state.backlog,
            state.evaluations,
            self.batches,
        )
        may_meet = state.active() & (state.settings.potentials == "preferences")
        may_meet[log.profile[log.viewer == user]] = may_meet[log.viewer[log.profile == user]] = 0
        strangers = np.flatnonzero(may_meet).astype(np.int32)
        counts = np.bincount(np.append(pairs.a, pairs.b), minlength=len(may_meet))
        return Surroundings(
            state=replace(
                state,
                period=state.period - 1,
                potentials=pairs[(pairs.a == user) | (pairs.b == user)],
                backlog=backlog[backlog.viewer == user],
                fetched=state.fetched[state.fetched.viewer == user],
            ),
            me=user,
            strangers=strangers,
            potential_counts=counts[strangers].astype(np.int32),
            shown_me=shows.viewer[shows.profile == user],
            my_batch=shows.profile[shows.viewer == user],
            times_added=self.times_added,
        )
