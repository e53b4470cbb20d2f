"""From a plan to what a run publishes: a batch or a short list for everyone who takes part."""

from dataclasses import dataclass

import numpy as np

from requite.model.arrays import Ints, locate, place_in_group, uniforms
from requite.model.batches import Batches, arrange, describe
from requite.model.plan import Plan, Ranking, Shows
from requite.model.short_lists import Lots, Owners, ShortLists
from requite.model.snapshot import Snapshot
from requite.night.period import Prepared
from requite.policies.shared.fill import likes_anyone

_SHUFFLE = 2  # sets these draws apart from others of the same seed and period
_LEAST_WEIGHT = 1e-20  # of a late like: times the least chance, it must still fit 32 bits


@dataclass(frozen=True)
class Publication:
    short_lists: ShortLists
    batches: Batches
    with_batch: Ints  # who gets one, be it empty


def publication_of(prepared: Prepared, plan: Plan) -> Publication:
    snapshot, active = prepared.snapshot, prepared.state.active()
    lists = _short_lists(snapshot, plan)
    active[lists.owners.user] = False
    planned = Batches.of() if plan.at_fetch else _as_planned(snapshot, plan)
    both = Batches.joined([planned, prepared.of_hidden])
    with_batch = np.flatnonzero(active).astype(np.int32)
    return Publication(lists, both[np.argsort(both.viewer, kind="stable")], with_batch)


def _as_planned(snapshot: Snapshot, plan: Plan) -> Batches:
    if plan.ranking is None:
        return arrange(snapshot, plan.shows)
    return arrange(snapshot, _shows_in(plan.ranking, plan.shows), plan.ranking.value)


def _short_lists(snapshot: Snapshot, plan: Plan) -> ShortLists:
    if plan.at_fetch is None or plan.ranking is None:
        return ShortLists.none()
    users = np.flatnonzero(snapshot.batch_size)
    weights, is_cut = plan.at_fetch
    weights = weights * likes_anyone(snapshot)
    weights[weights < _LEAST_WEIGHT] = 0
    viewer = np.repeat(users, snapshot.batch_size[users])
    lots = uniforms(snapshot.seed, snapshot.period, _SHUFFLE, viewer, place_in_group(viewer))
    return ShortLists(
        Owners.of(users, weights[users], is_cut[users]),
        Lots.of(viewer, lots),
        describe(snapshot, _shows_in(plan.ranking, plan.shows), plan.shows),
        plan.ranking.value,
    )


def _shows_in(ranking: Ranking, planned: Shows) -> Shows:
    is_filler = locate(ranking.keys, np.sort(planned[planned.filler].keys))[0]
    return Shows(ranking.viewer, ranking.profile, is_filler)
