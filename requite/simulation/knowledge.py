"""What the platform is told of a simulated market, which may be less than the truth."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtri

from requite.files.folder import Decisions, MarketFolder
from requite.model.arrays import Bools, Chances, Ints
from requite.model.settings import MarketSettings
from requite.model.state import Potentials, State
from requite.model.vectors import VECTORS
from requite.simulation.draws import Draws, Purpose
from requite.simulation.scenario import Scenario


def told_settings(settings: MarketSettings, scenario: Scenario, now: int = 0) -> MarketSettings:
    """Runs start on request. Nobody is idle unless the market is live: those who leave say so."""
    horizon = now + scenario.periods if scenario.sees_horizon else None
    idle_periods = settings.idle_periods if scenario.live else None
    changes = {"horizon": horizon, "plan_at": None, "idle_periods": idle_periods}
    scorer = None if scenario.built_in_model else settings.scorer
    return settings.model_copy(update=changes | {"scorer": scorer})


def told_folder(
    folder: MarketFolder, scenario: Scenario, has_inbox: Bools, draws: Draws
) -> MarketFolder:
    def chances(true: Chances, viewer: Ints, profile: Ints) -> Chances:
        if not scenario.knows_chances:
            return np.full_like(true, np.nan)
        if not scenario.noise:
            return true
        error = scenario.noise * ndtri(draws.for_pairs(Purpose.NOISE, viewer, profile))
        return expit(logit(true) + error).astype(np.float32)

    for_all: dict[str, Any] = dict.fromkeys(VECTORS) if scenario.built_in_model else {}
    changed = {
        id_: folder.profiles[id_].model_copy(
            update=for_all | {"sees_likes": True} if sees else for_all
        )
        for id_, sees in zip(folder.ids, has_inbox.tolist(), strict=True)
        if sees or for_all
    }
    true = folder.potentials
    a, b = true.a, true.b
    return replace(
        folder,
        profiles=folder.profiles | changed,
        settings=told_settings(folder.settings, scenario),
        given_settings=frozenset(MarketSettings.model_fields),
        potentials=Potentials(a, b, chances(true.a_likes_b, a, b), chances(true.b_likes_a, b, a)),
        answers=Decisions.of(),
    )


def told_state(state: State, scenario: Scenario) -> State:
    """Of a market that has been running. It keeps the chances that it has."""
    state = replace(state, settings=told_settings(state.settings, scenario, state.period))
    if not scenario.built_in_model:
        return state
    # The potentials that the app's own model chose go too. The first run draws others.
    pairs = state.potentials
    if state.settings.potentials == "preferences":
        pairs = pairs[~np.isnan(pairs.a_likes_b) | ~np.isnan(pairs.b_likes_a)]
    return replace(state, users=state.users.without_vectors(), potentials=pairs)
