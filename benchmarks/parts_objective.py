"""What planning in parts costs: `python -m benchmarks.parts_objective --users N --parts K`.

Each market is played for some days in parts, and each night is also planned whole from the same
state. Two ratios are printed:

    as reported   the two runs' objectives. Each draws its own pairs and finds its own prices.
    same prices   the parts' batches, valued as a whole plan of the same pairs values its own
"""

from dataclasses import replace

import click
import numpy as np

from requite.files.folder import MarketFolder
from requite.likes.model import LikeModel
from requite.model.arrays import arc_keys, locate
from requite.model.batches import Batches
from requite.model.dynamics import evaluate
from requite.model.plan import Carry, Plan
from requite.model.snapshot import Snapshot
from requite.model.state import State
from requite.night.last_run import LastRun
from requite.night.parts import POLICY
from requite.night.period import Part, prepare
from requite.policies.dh_int import DHInt
from requite.policies.live.gains import gains_at
from requite.policies.live.plan import queues_at
from requite.policies.live.prospects import LivePairs, Prospects
from requite.simulation.country import generate_country
from requite.simulation.generator import generate
from tests.parts import night_in_parts

LOGIN_CHANCE = 0.6
USERS_AT_SCALE_1 = 2875


def city(users: int) -> MarketFolder:
    """A country's people, all in one town."""
    return generate_country(users, towns=1)


MARKETS = {
    "country": generate_country,
    "city": city,
    "supplied": lambda users: generate(users / USERS_AT_SCALE_1),
}


def value_at_prices_of(whole: Plan, snapshot: Snapshot, shows: Batches) -> float:
    """The objective of `live.turns`, for any shows."""
    kept = {name: np.nan_to_num(values) for name, values in whole.carry.users.items()}
    users, pairs = Prospects.of(snapshot)._replace(premium=kept["premium"]), LivePairs.of(snapshot)
    gains, opened = gains_at(users, pairs, kept["slot_price"]), len(pairs.a)
    viewer, profile = pairs.ends(np.arange(len(gains.alone)))
    shown = locate(arc_keys(viewer, profile), np.sort(shows.keys))[0]
    is_mutual = shown[:opened] & shown[opened : 2 * opened]
    is_alone = shown & ~np.concatenate([is_mutual, is_mutual, np.zeros(len(pairs.liker), bool)])
    queues = queues_at(users, kept["slot_price"], kept["slot_worth"])
    likes = np.bincount(profile[shown], gains.likes_sent[shown], snapshot.user_count)
    cost = (queues.steepness / 2 * np.maximum(likes - queues.room, 0) ** 2).sum()
    return float(gains.alone[is_alone].sum() + gains.mutual[is_mutual].sum() - cost)


def unfilled(snapshot: Snapshot, carry: Carry) -> Plan:
    """Fillers are no part of the objective."""
    return DHInt(fill=False).plan(snapshot, carry)


def play_day(state: State, shows: Batches, appeal: np.ndarray) -> State:
    rng = np.random.default_rng(state.period)
    shows = shows[(rng.random(len(appeal)) < LOGIN_CHANCE)[shows.viewer]]
    liked = rng.random(len(shows)) < shows.like_chance
    if state.settings.potentials == "preferences":
        logits = appeal[shows.profile] - 0.5 * appeal[shows.viewer] - 0.5
        liked = rng.logistic(size=len(shows)) < logits
    return evaluate(replace(state, period=state.period + 1), shows.viewer, shows.profile, liked)


def nights(state: State, parts: int, periods: int) -> None:
    count, left = len(state.users), dict[str, Carry]()
    appeal = np.random.default_rng(0).normal(0, 1.5, count)
    for period in range(1, periods + 1):
        last_run, carry = LastRun.from_carries(left.get, count), left.get(POLICY, Carry())
        whole = unfilled(prepare(state, last_run).snapshot, carry)
        state, result, part_of = night_in_parts(
            state, last_run, carry, DHInt(fill=False), -(-count // parts)
        )
        left = result.carries
        tonight = LastRun.from_carries(left.get, count)
        model = tonight.model or LikeModel.prior(state.users, state.settings)
        everyone = Part(np.zeros(count, bool), model, tonight.spam, draws=False)
        snapshot = prepare(state, last_run, part=everyone).snapshot
        judge, pairs = unfilled(snapshot, carry), state.potentials
        of_parts, of_whole = (
            value_at_prices_of(judge, snapshot, shows) for shows in (result.planned, judge.shows)
        )
        print(
            f"  night {period}: {part_of.max() + 1} parts, "
            f"{np.mean(part_of[pairs.a] != part_of[pairs.b]):.1%} of pairs cross, "
            f"as reported {result.objective / whole.objective:.4f}, "
            f"same prices {of_parts / of_whole:.4f}",
            flush=True,
        )
        state = play_day(state, result.planned, appeal)


@click.command()
@click.option("--users", default=20_000, show_default=True)
@click.option("--parts", default=4, show_default=True)
@click.option("--periods", default=10, show_default=True)
@click.option("--market", "names", type=click.Choice(list(MARKETS)), multiple=True)
def main(users: int, parts: int, periods: int, names: tuple[str, ...]) -> None:
    for name in names or MARKETS:
        print(name)
        nights(MARKETS[name](users).state(), parts, periods)


if __name__ == "__main__":
    main()
