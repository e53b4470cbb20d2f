"""From a plan to what a run publishes: a batch or a short list for everyone who takes part."""

from dataclasses import dataclass, replace

import numpy as np

from requite.model.arrays import Bools, Ints, locate, place_in_group, uniforms
from requite.model.batches import Batches, arrange, describe
from requite.model.plan import Plan, Ranking, Shows
from requite.model.promotions import Promotions
from requite.model.short_lists import Lots, Owners, ShortLists
from requite.model.snapshot import Snapshot
from requite.night.period import Prepared
from requite.night.promoting import BoostEffect, promotions_of_night
from requite.policies.shared.fill import likes_anyone
from requite.policies.shared.picking import Candidates, best_of, idle_slots
from requite.policies.shared.ranking import LOWEST

_SHUFFLE = 2  # sets these draws apart from others of the same seed and period
_LEAST_WEIGHT = 1e-20  # of a late like: times the least chance, it must still fit 32 bits


@dataclass(frozen=True)
class Publication:
    short_lists: ShortLists
    batches: Batches
    with_batch: Ints  # who gets one, be it empty
    promotions: Promotions
    boosts: BoostEffect


def publication_of(prepared: Prepared, plan: Plan) -> Publication:
    snapshot, ranking = _with_held_likes(prepared, plan)
    lists = _short_lists(snapshot, plan, ranking, _may_find_more(prepared))
    active = prepared.state.active() & ~snapshot.guests
    active[lists.owners.user] = False
    planned = Batches.of()
    if plan.at_fetch is None:
        planned = arrange(snapshot, _shows_in(ranking, plan.shows), ranking.value)
    both = Batches.joined([planned, prepared.of_hidden])
    with_batch = np.flatnonzero(active).astype(np.int32)
    promoted = promotions_of_night(
        prepared.snapshot, plan, prepared.state.boosts, prepared.left_by(plan).exposure
    )
    return Publication(lists, both[np.argsort(both.viewer, kind="stable")], with_batch, *promoted)


def _with_held_likes(prepared: Prepared, plan: Plan) -> tuple[Snapshot, Ranking]:
    """The plan's ranking, and behind it the likes that were withheld as beyond their likers' quota.

    They take the places that would stay empty. A list that was cut has none, since a search follows
    if it runs out.
    """
    snapshot, held = prepared.snapshot, prepared.backlog
    held = held[(prepared.spam.restraint * snapshot.batch_size > 0)[held.profile]]
    held = held[~snapshot.may_show(held.viewer, held.profile) & (held.chance > 0)]
    at_fetch = plan.at_fetch
    places = (
        snapshot.batch_size * ~at_fetch.is_cut if at_fetch else idle_slots(snapshot, plan.shows)
    )
    answers = Candidates(held.viewer, held.profile, held.chance, np.zeros(len(held), bool))
    held = held[best_of(snapshot, answers, places * likes_anyone(snapshot))]

    ranking = _by_match_chance(snapshot, plan.shows) if plan.ranking is None else plan.ranking
    last = Ranking(held.viewer, held.profile, np.full(len(held), LOWEST))
    both = Ranking.joined([ranking, last])
    with_held = replace(snapshot, backlog=snapshot.backlog.plus(held))
    return with_held, both[np.argsort(both.viewer, kind="stable")]


def _by_match_chance(snapshot: Snapshot, shows: Shows) -> Ranking:
    batches = describe(snapshot, shows)
    return Ranking(shows.viewer, shows.profile, batches.like_chance * batches.back_chance)


def _may_find_more(prepared: Prepared) -> Bools | bool:
    """Those for whom a part drew less than a batch. Their fetch searches beyond its borders."""
    if not prepared.is_part or prepared.state.settings.potentials != "preferences":
        return False
    snapshot, pairs = prepared.snapshot, prepared.snapshot.potentials
    sizes = sum(np.bincount(end, minlength=snapshot.user_count) for end in (pairs.a, pairs.b))
    return sizes < snapshot.batch_size


def _short_lists(
    snapshot: Snapshot, plan: Plan, ranking: Ranking, may_find_more: Bools | bool
) -> ShortLists:
    if plan.at_fetch is None:
        return ShortLists.none()
    users = np.flatnonzero(snapshot.of_own().batch_size)
    weights, is_cut = plan.at_fetch
    weights = weights * likes_anyone(snapshot)
    weights[weights < _LEAST_WEIGHT] = 0
    viewer = np.repeat(users, snapshot.batch_size[users])
    lots = uniforms(snapshot.seed, snapshot.period, _SHUFFLE, viewer, place_in_group(viewer))
    ranking = ranking[~snapshot.guests[ranking.viewer]]
    return ShortLists(
        Owners.of(users, weights[users], (is_cut | may_find_more)[users]),
        Lots.of(viewer, lots),
        describe(snapshot, _shows_in(ranking, plan.shows), plan.shows),
        ranking.value,
    )


def _shows_in(ranking: Ranking, planned: Shows) -> Shows:
    is_filler = locate(ranking.keys, np.sort(planned[planned.filler].keys))[0]
    return Shows(ranking.viewer, ranking.profile, is_filler)
