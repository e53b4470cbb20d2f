"""The yardstick of a simulation."""

from dataclasses import replace

import numpy as np

from requite.files.folder import Decisions, MarketFolder
from requite.model.arrays import Chances, Ints, arc_keys, locate
from requite.model.snapshot import Snapshot
from requite.model.state import Potentials
from requite.night.period import prepare
from requite.policies.paper.upper_bound import upper_bound
from requite.simulation.knowledge import told_settings
from requite.simulation.scenario import Scenario


def _as_recorded(snapshot: Snapshot, answers: Decisions) -> Snapshot:
    """A recorded answer is a certainty."""

    def known(chances: Chances, viewer: Ints, profile: Ints) -> Chances:
        is_recorded, at = locate(arc_keys(viewer, profile), answers.keys)
        return np.where(is_recorded, answers.liked[at], chances) if len(answers) else chances

    pairs, backlog = snapshot.potentials, snapshot.backlog
    a, b = pairs.a, pairs.b
    return replace(
        snapshot,
        potentials=Potentials(a, b, known(pairs.a_likes_b, a, b), known(pairs.b_likes_a, b, a)),
        backlog=replace(backlog, chance=known(backlog.chance, backlog.viewer, backlog.profile)),
    )


def bound_for(folder: MarketFolder, scenario: Scenario) -> float | None:
    """The most matches that any policy can expect, where we know who could meet whom.

    That leaves out open markets, answers on the same day or outside a batch, second chances, and
    pools of preferences that are larger than the lists.
    """
    if scenario.open_market or scenario.waves > 1 or scenario.inbox or folder.settings.pass_periods:
        return None
    settings = told_settings(folder.settings, scenario)
    prepared = prepare(replace(folder, settings=settings).state(), None)
    listed = np.bincount(np.concatenate([prepared.added.a, prepared.added.b]))
    if listed.max(initial=0) >= settings.max_potentials:
        return None
    history = scenario.people_history or prepared.snapshot.history
    truth = _as_recorded(replace(prepared.snapshot, history=history), folder.answers)
    return upper_bound(truth, scenario.periods)
