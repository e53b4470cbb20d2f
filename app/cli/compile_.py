"""`requite compile`."""

import click

import requite

_FEW = 60
_MANY = 1200  # enough for the solver to split a program into parts
_PERIODS = 3  # the later ones meet waiting likes, and lists that need topping up


def _users(count: int) -> list[dict[str, object]]:
    """In two towns, and with every kind of preference, since each has loops of its own."""
    return [
        {
            "id": n,
            "gender": ("woman", "man")[n % 2],
            "seeking": [("man", "woman")[n % 2]],
            "age": 25 + n % 10,
            "max_age": 33,
            "latitude": 38.7 if n < count / 2 else 41.1,
            "longitude": -9.1 + n / 10_000,
            "max_distance_km": 50,
            "attributes": {"smokes": "no" if n % 5 else "yes"},
            "profile_vector": [n % 3, n % 5],
            "filters": {} if n % 7 else {"smokes": ["no"]},
        }
        for n in range(count)
    ]


def _play(policy: str, horizon: int | None) -> None:
    market = requite.Market({"horizon": horizon, "max_potentials": 10}, policy)
    market.add_users(_users(_FEW))
    market.boost(0, factor=3)
    for _ in range(_PERIODS):
        market.plan()
        market.evaluate(
            [
                {"user_id": user, "profile_id": profile, "decision": "dislike" if place else "like"}
                for user, batch in market.batches(range(_FEW)).items()
                for place, profile in enumerate(batch)
            ]
        )


@click.command("compile")
def command() -> None:
    """Compile the inner loops and keep them, so that no run waits for that."""
    for policy in ("dh-int", "dh-plus"):
        for horizon in (None, _PERIODS):
            _play(policy, horizon)
    for count in (_FEW, _MANY):  # with long lists and many ties, which the solver has to pack
        market = requite.Market({"horizon": _PERIODS}, "dh-int")
        market.add_users([user | {"profile_vector": None} for user in _users(count)])
        market.plan()
    click.echo("The inner loops are compiled.")
