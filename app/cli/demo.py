"""The synthetic live market of `requite up --demo`, and the calls to try on it."""

import json
import shlex
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import jwt

from app.cli.progress import counting
from app.client.replay import RemotePlatform
from app.client.service import Service, market_route, path
from app.config import Config
from requite.errors import NotFound
from requite.model.settings import PolicyChoice
from requite.simulation.generator import generate
from requite.simulation.loop import simulate
from requite.simulation.scenario import WAVES_OF_AN_APP, Scenario

_MARKET = "demo"
_ROUTE = market_route(_MARKET)
_SCALE = 0.2
_DAYS_PLAYED, _DAYS_OF_RECENT = 8, 3
_SHARE_THERE_AT_FIRST = 0.7
_SETTINGS = {"batch_size": 4, "order": "best_first"}
_HABITS = {"waves": WAVES_OF_AN_APP, "skim": (5, 1.2), "inbox": 0.3}
_TOKEN_SECONDS = 30 * 86400


class _Demo(RemotePlatform):
    """Switches from `recent` to dh-plus on the way, and stays once it is played."""

    def run(self, period: int) -> None:
        if period == _DAYS_OF_RECENT + 1:
            self.service.call("PUT", f"{self.route}/policy", {"name": "dh-plus"})
        super().run(period)

    def __exit__(self, *error: object) -> None:
        if any(error):
            self.remove()


def _load(service: Service, tick: Callable[[], None]) -> None:
    folder = generate(_SCALE)
    cards = {
        id_: profile.model_copy(update={"card": {"name": f"Synthetic {profile.gender} {id_[1:]}"}})
        for id_, profile in folder.profiles.items()
    }
    live = Scenario.of_live_market().lasting(_DAYS_PLAYED)
    assert live.open_market
    people = live.open_market.model_copy(update={"present": _SHARE_THERE_AT_FIRST})
    simulate(
        replace(folder, profiles=cards, settings=folder.settings.model_copy(update=_SETTINGS)),
        PolicyChoice(name="recent"),
        live.model_copy(update={"open_market": people, "knows_chances": False, **_HABITS}),
        open_platform=lambda told, policy: _Demo(service, told, policy, _MARKET),
        tick=tick,
    )
    service.run(_MARKET, _DAYS_PLAYED + 1)
    service.call("PUT", _ROUTE, _SETTINGS)  # from here on, it is planned nightly


def _waiting_batch(service: Service) -> dict[str, Any] | None:
    for number in range(100):
        with suppress(NotFound):
            batch = service.call("GET", path("users", f"{_MARKET}-w{number}", "batch"))
            if batch["profiles"]:
                return batch
    return None


def set_up(config: Config) -> str:
    """Load the market unless it is there, and give the calls as lines to paste."""
    admin_key = config.required("admin_key")
    with Service(str(config.url), admin_key) as service:
        try:
            service.call("GET", _ROUTE)
        except NotFound:
            with counting("Playing a few days of the demo", _DAYS_PLAYED + 1) as tick:
                _load(service, tick)
        batch = _waiting_batch(service)

    def curl(purpose: str, credential: str, route: str, *more: str) -> str:
        words = ["curl", f"{config.url}{route}", "-H", f"Authorization: Bearer {credential}", *more]
        words += ["-w", r"\n"]
        return f"\n# {purpose}\n{shlex.join(words)}\n"

    calls = [curl("The synthetic demo market's counts", admin_key, f"{_ROUTE}/stats")]
    if batch:
        user, profile = batch["user_id"], batch["profiles"][0]["id"]
        claims = {"sub": user, "exp": int(time.time()) + _TOKEN_SECONDS}
        claims |= {n: v for n, v in (("iss", config.jwt_issuer), ("aud", config.jwt_audience)) if v}
        token = jwt.encode(claims, config.required("jwt_secret"))
        like = json.dumps({"user_id": user, "profile_id": profile, "decision": "like"})
        as_json = ("-H", "Content-Type: application/json", "-d", like)
        calls[:0] = [
            curl("A user's batch, with their own token", token, path("users", user, "batch")),
            curl("They like the first profile", token, "/evaluations", *as_json),
        ]
    return "".join(calls)
