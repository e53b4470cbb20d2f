"""A live service as a `Platform`, through its public routes alone."""

import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

from app.client.service import BULK_ITEMS, Service, market_route, overlapped, path
from app.client.upload import Upload, import_folder
from requite.day.pick import depends_on_order
from requite.errors import Conflict, RequiteError
from requite.files.folder import MarketFolder
from requite.market.platform import Evaluation, Potential
from requite.model.fields import MAX_ID_LENGTH
from requite.model.profile import Profile
from requite.model.settings import PolicyChoice

_CALLS_AT_ONCE = 3


class RemotePlatform:
    """Plays in a market of its own, which is deleted on the way out.

    Ids are unique across markets, so they get a prefix. It keeps their order, and so the plans.
    """

    def __init__(
        self, service: Service, folder: MarketFolder, policy: PolicyChoice, name: str | None = None
    ) -> None:
        self.service = service
        self.market = name or f"replay-{secrets.token_hex(4)}"
        self.route = market_route(self.market)
        self._folder, self._policy = folder, policy
        self._own_ids: dict[str, str] = {}
        self._initiators: set[str] = set()

    def _id(self, own: str) -> str:
        return f"{self.market}-{own}"[:MAX_ID_LENGTH]

    def _prefixed(self, profiles: Mapping[str, Profile]) -> dict[str, Profile]:
        for own, profile in profiles.items():
            if profile.gender == self._folder.settings.initiators:
                self._initiators.add(own)
            if self._own_ids.setdefault(self._id(own), own) != own:
                raise Conflict(f"id {own!r} is too long to stay distinct behind a replay's prefix")
        return {self._id(own): profile for own, profile in profiles.items()}

    def __enter__(self) -> Self:
        profiles = self._prefixed(self._folder.profiles)
        folder = replace(self._folder, profiles=profiles, policy=self._policy)
        try:
            import_folder(self.service, self.market, folder)
        except BaseException:
            with suppress(RequiteError):
                self.remove()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.remove()

    def remove(self) -> None:
        self.service.call("DELETE", self.route)

    def _post(self, route: str, rows: list[dict[str, Any]]) -> list[Any]:
        starts = range(0, len(rows), BULK_ITEMS)
        return [self.service.call("POST", route, rows[at : at + BULK_ITEMS]) for at in starts]

    def join(self, profiles: Mapping[str, Profile], potentials: Sequence[Potential]) -> None:
        Upload(self.service, self.market, ()).users(self._prefixed(profiles))
        rows = [
            pair._replace(user_a=self._id(pair.user_a), user_b=self._id(pair.user_b))._asdict()
            for pair in potentials
        ]
        self._post(path("markets", self.market, "potentials"), rows)

    def leave(self, ids: Sequence[str]) -> None:
        for own in ids:
            self.service.call("PATCH", path("users", self._id(own)), {"paused": True})

    def run(self, period: int) -> None:
        if fallback := self.service.run(self.market, period)["fallback"]:
            raise Conflict(f"period {period} was not planned by {self._policy.name}: {fallback}")

    def batches(self, ids: Sequence[str]) -> Sequence[Sequence[str]]:
        def fetch(own: str) -> list[str]:
            batch = self.service.call("GET", path("users", self._id(own), "batch"))
            return [self._own_ids[profile["id"]] for profile in batch["profiles"]]

        at_once = 1 if depends_on_order(self._folder.settings) else _CALLS_AT_ONCE
        in_turn = sorted(ids, key=lambda own: own not in self._initiators)  # as `LocalPlatform`
        served = dict(zip(in_turn, overlapped(fetch, in_turn, at_once), strict=True))
        return [served[own] for own in ids]

    def _body(self, evaluation: Evaluation) -> dict[str, Any]:
        return {
            "user_id": self._id(evaluation.user_id),
            "profile_id": self._id(evaluation.profile_id),
            "decision": "like" if evaluation.liked else "dislike",
        }

    def evaluate(self, evaluations: Sequence[Evaluation]) -> None:
        rows = [self._body(evaluation) for evaluation in evaluations]
        for answer in self._post("/evaluations/bulk", rows):
            for result in answer["items"]:
                if result["status"] >= 400:
                    raise Conflict(f"the service refused an evaluation: {result['detail']}")

    def matches(self) -> int:
        return self.service.call("GET", f"{self.route}/stats")["matches"]
