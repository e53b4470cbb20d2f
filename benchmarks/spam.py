"""What liking more buys, and how soon those who like everyone are found.

python -m benchmarks.spam [--policy dh-int --policy recent]
"""

from collections import Counter

import click
import numpy as np
from scipy.special import expit

import requite

_SIDE, _KEEN, _PERIODS = 300, 10, 14
_RATES = (0.4, 0.5, 0.6, 0.75, 6 / 7, 1)
# Of the logit of an ordinary like: its mean, and the spreads by viewer and by profile.
_USUAL, _GENEROSITY, _APPEAL = -1, 0.8, 1


def play(policy: str, rate: float) -> tuple[float, int, int]:
    """The keen men's shows against another man's, and how many of each kind are taken for spam.

    The men come first each day, so that their likes are there when the women's batches are picked.
    """
    draws = np.random.default_rng(0)
    men, women = ([f"{side}{n:03}" for n in range(_SIDE)] for side in "mw")
    generosity, appeal = (
        dict(zip(men + women, draws.normal(0, spread, 2 * _SIDE), strict=True))
        for spread in (_GENEROSITY, _APPEAL)
    )
    step = _SIDE // _KEEN
    keen = set(sorted(men, key=appeal.__getitem__)[step // 2 :: step])  # of every appeal

    def decision(user: str, profile: str) -> str:
        chance = rate if user in keen else expit(_USUAL + generosity[user] + appeal[profile])
        return "like" if draws.random() < chance else "dislike"

    market = requite.Market({"potentials": "preferences"}, policy=policy)
    market.add_users([{"id": man, "gender": "man", "seeking": "woman"} for man in men])
    market.add_users([{"id": woman, "gender": "woman", "seeking": "man"} for woman in women])
    shows: Counter[str] = Counter()
    for _ in range(_PERIODS):
        market.plan()
        for side in (men, women):
            seen = [(user, one) for user, batch in market.batches(side).items() for one in batch]
            shows.update(profile for _, profile in seen)
            market.evaluate(
                [{"user_id": u, "profile_id": p, "decision": decision(u, p)} for u, p in seen]
            )
    is_keen, shown = np.isin(men, list(keen)), np.array([shows[man] for man in men])
    found = market._platform.last_run().spam.likes_everyone
    keen_found = int(found[:_SIDE][is_keen].sum())
    return shown[is_keen].mean() / shown[~is_keen].mean(), keen_found, found.sum() - keen_found


@click.command()
@click.option("--policy", "policies", multiple=True, default=["dh-int", "recent"])
def main(policies: tuple[str, ...]) -> None:
    for policy in policies:
        for rate in _RATES:
            shown, found, others = play(policy, rate)
            print(
                f"{policy}, liking {rate:.0%}: {shown:.2f} times another man's shows; "
                f"{found} of the {_KEEN} are taken for spam, and {others} others"
            )


if __name__ == "__main__":
    main()
