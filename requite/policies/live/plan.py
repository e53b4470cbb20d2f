"""The four steps together, with what they carry from night to night."""

from dataclasses import dataclass

import numpy as np

from requite.model.arrays import Bools, Floats, uniforms
from requite.model.plan import AtFetch, Carry, Plan, Ranking, Shows, checked_bound
from requite.model.snapshot import Snapshot
from requite.policies.live.board import Queues
from requite.policies.live.forecast import PriceForecast, forecast
from requite.policies.live.gains import gains_at, late_like_weights
from requite.policies.live.guests import Carried, Guests
from requite.policies.live.islands import LiveIsland
from requite.policies.live.listing import listed
from requite.policies.live.prospects import LivePairs, Prospects
from requite.policies.live.turns import take_turns
from requite.policies.shared.fill import likes_anyone, with_fillers
from requite.policies.shared.picking import Candidates, is_shown, shows_of
from requite.policies.shared.premiums import Premiums
from requite.policies.shared.ranking import ranked
from requite.processors import side_by_side

# Each visit's worth of likes past a user's room raises the price of their slots by this share,
# since the last like waits a visit longer.
STEEPNESS = 0.12
INBOX_ROOM = 0.5  # the share of the likes that a user answers in their inbox that count as room
NET_SHARE = 0.5  # see `Premiums`: a pair that is passed over today can mostly still match later
# Near the best plan, this much for a first match costs no matches that we could measure, and it
# keeps the share of people with one from falling. That takes more for someone whose shows go
# unread, and with learnt chances, where it costs about 2% of the matches.
LEAST_FAIRNESS, MORE_IF_UNREAD, MORE_IF_LEARNT = 0.15, 0.3, 0.1
_LEAST_SLOTS = 0.1  # since we divide by them
_ORDER_OF_TURNS = 1  # sets these draws apart from others of the same seed and period


@dataclass(frozen=True)
class _IslandPlan:
    """Its users have their numbers in the whole market."""

    shows: Shows
    listed: Candidates  # those shows, and the next best
    is_cut: Bools  # for each of the island's users
    objective: float
    bound: float
    carried: Carried


def plan_live(
    snapshot: Snapshot, carry: Carry, *, fill: bool, fairness: float = 0, history_cost: bool = False
) -> Plan:
    """With `history_cost`, a match is charged for the later likes that it costs its users."""
    everyone, pairs = Prospects.of(snapshot), LivePairs.of(snapshot)
    unread, learnt = 1 - everyone.reach, snapshot.chances_are_learnt
    least = LEAST_FAIRNESS + np.maximum(MORE_IF_UNREAD * unread, MORE_IF_LEARNT * learnt)
    premiums = Premiums.of(
        snapshot,
        fairness=np.maximum(fairness, least),
        net_share=NET_SHARE * history_cost,
        # So with learnt chances newcomers are shown early and widely, and are known sooner.
        doubt=np.maximum(unread, learnt),
    )
    unknown = np.full(snapshot.user_count, np.nan)
    yesterday = Carried(*(carry.users.get(name, unknown) for name in Carried._fields))
    islands, share = LiveIsland.all_of(pairs, snapshot.user_count), snapshot.share_here

    def plan_island(island: LiveIsland) -> _IslandPlan:
        users = Prospects._make(column[island.users] for column in everyone)
        carried = Carried._make(column[island.users] for column in yesterday)
        guests = Guests(snapshot.guests[island.users], share[island.users], carried)
        own_premiums = premiums.among(island.users)
        return _plan_island(
            snapshot, island, users, island.of(pairs), guests, own_premiums, fill=fill
        )

    plans = side_by_side(plan_island, islands)
    tonight = Carried._make(unknown.copy() for _ in Carried._fields)
    is_cut = np.zeros(snapshot.user_count, bool)
    for island, plan in zip(islands, plans, strict=True):
        is_cut[island.users] = plan.is_cut
        for column, values in zip(tonight, plan.carried, strict=True):
            column[island.users] = values
    shows = Shows.joined([Shows.of(), *(plan.shows for plan in plans)]).ordered()
    objective = sum((plan.objective for plan in plans), 0.0)
    bound = checked_bound(sum((plan.bound for plan in plans), 0.0), objective)
    answer_prices = np.nan_to_num(tonight.slot_price) * everyone.answer_slot

    candidates = Candidates.joined([Candidates.of(), *(plan.listed for plan in plans)])
    shows, ranking = _filled_and_ranked(snapshot, shows, candidates)
    at_fetch = None if snapshot.horizon else AtFetch(late_like_weights(everyone), is_cut)
    return Plan(shows, objective, bound, answer_prices, Carry(tonight._asdict()), ranking, at_fetch)


def _filled_and_ranked(
    snapshot: Snapshot, shows: Shows, candidates: Candidates
) -> tuple[Shows, Ranking]:
    """The next best fill the places that were left idle."""
    is_planned = is_shown(candidates.viewer, candidates.profile, shows)
    is_spare = ~is_planned & likes_anyone(snapshot)[candidates.viewer]
    shows = with_fillers(snapshot, shows, candidates[is_spare])
    if snapshot.horizon:
        return shows, ranked(
            snapshot, candidates[is_shown(candidates.viewer, candidates.profile, shows)], shows
        )
    return shows, ranked(snapshot, candidates[is_planned | is_spare], shows)


def _plan_island(
    snapshot: Snapshot,
    island: LiveIsland,
    users: Prospects,
    pairs: LivePairs,
    guests: Guests,
    premiums: Premiums,
    *,
    fill: bool,
) -> _IslandPlan:
    ranks = island.users.astype(np.int32)
    ahead, premium = _look_ahead(users, pairs, guests, premiums)
    users = users._replace(premium=premium)
    gains = gains_at(users, pairs, ahead.prices)
    order = np.argsort(uniforms(snapshot.seed, snapshot.period, _ORDER_OF_TURNS, ranks))
    queues = queues_at(users, ahead.prices, ahead.slot_worth)
    chosen = take_turns(
        pairs,
        gains,
        users.batch_size,
        guests.queues(queues),
        order.astype(np.int32),
        simultaneous=snapshot.simultaneous,
        elsewhere=guests.elsewhere(users, ahead),
    )
    viewer, profile = pairs.ends(np.flatnonzero(chosen.shown))
    candidates, is_cut = listed(snapshot, island, pairs, chosen, fill=fill)
    worth = np.full(len(ranks), ahead.slot_worth)
    return _IslandPlan(
        shows=shows_of(ranks[viewer], ranks[profile]),
        listed=candidates,
        is_cut=is_cut[ranks],
        objective=chosen.objective,
        bound=chosen.bound,
        carried=Carried(
            ahead.prices, worth, premium, chosen.prices, queues.room, chosen.likes_sent_to
        ),
    )


def _look_ahead(
    users: Prospects, pairs: LivePairs, guests: Guests, premiums: Premiums
) -> tuple[PriceForecast, Floats]:
    """The forecast, and each user's premium in the light of it."""
    yesterday, is_fixed = guests.last, guests.is_priced
    known_worth = yesterday.slot_worth[~np.isnan(yesterday.slot_worth)]
    slot_worth = float(known_worth.mean()) if len(known_worth) else _guess_slot_worth(pairs)
    users = users._replace(premium=np.nan_to_num(yesterday.premium))
    prices = np.nan_to_num(yesterday.slot_price)
    ahead = forecast(users, pairs, prices, slot_worth, share=guests.share, is_fixed=is_fixed)

    periods = users.periods_here(premiums.history.window)
    matches, sensitivity = periods * ahead.matches, periods * ahead.sensitivity
    latest = premiums.first_match(matches) + premiums.pickiness(matches, sensitivity)
    # Half way to the latest, since a forecast overreacts to the premiums it was given.
    premium = np.where(np.isnan(yesterday.premium), latest, (yesterday.premium + latest) / 2)
    return ahead, np.where(is_fixed, yesterday.premium, premium)


def _guess_slot_worth(pairs: LivePairs) -> float:
    """A pair's mean chance of a match: the right order of size, which the forecast corrects."""
    chances = np.concatenate([pairs.a_likes * pairs.b_likes, pairs.answer_chance])
    return float(chances.mean(dtype=np.float64))


def queues_at(users: Prospects, prices: Floats, slot_worth: Floats | float) -> Queues:
    """Each user has room for the likes that they can answer in one visit."""
    room = np.maximum(users.slots() + INBOX_ROOM * users.inbox, _LEAST_SLOTS)
    return Queues(room, STEEPNESS * users.here * (prices + slot_worth) / room)
