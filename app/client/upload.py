"""A market folder, sent to a service through its bulk routes."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from app.client.service import BULK_ITEMS, Service, market_route, overlapped, path
from requite.errors import InvalidInput, NotFound, RequiteError
from requite.files.folder import Blocks, Decisions, MarketFolder
from requite.model.profile import Profile
from requite.model.promotions import Boosts
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.state import Potentials

_USERS_PER_REQUEST = 400  # within the limits on a body even if every profile is at its largest

Advance = Callable[[int], None]


class Upload:
    """`ids` names the users of the tables by rank, and `advance` is told of the rows sent."""

    def __init__(
        self, service: Service, market: str, ids: Sequence[str], advance: Advance = lambda _: None
    ) -> None:
        self._service, self._market, self._advance = service, market, advance
        self._ids = np.array(ids, object)

    def _send(self, route: str, bodies: Iterator[list[Any]], width: int = 3) -> list[Any]:
        def post(body: list[Any]) -> Any:
            answer = self._service.call("POST", route, body)
            self._advance(len(body))
            return answer

        return list(overlapped(post, bodies, width))

    def _rows(
        self, names: tuple[str, ...], one: Any, other: Any, *rest: Any
    ) -> Iterator[list[Any]]:
        for start in range(0, len(one), BULK_ITEMS):
            part = slice(start, start + BULK_ITEMS)
            columns = [self._ids[one[part]], self._ids[other[part]], *(c[part] for c in rest)]
            rows = zip(*(column.tolist() for column in columns), strict=True)
            yield [dict(zip(names, row, strict=False)) for row in rows]

    def users(self, profiles: dict[str, Profile], *, dry_run: bool = False) -> None:
        listed = list(profiles.items())
        bodies = (
            [
                {"id": id_, "market": self._market, **profile.model_dump()}
                for id_, profile in listed[start : start + _USERS_PER_REQUEST]
            ]
            for start in range(0, len(listed), _USERS_PER_REQUEST)
        )
        # One at a time, so that keys follow the order of ids and pairs arrive in index order.
        self._send(f"/users?dry_run={str(dry_run).lower()}", bodies, width=1)

    def potentials(self, pairs: Potentials) -> None:
        names = ("user_a", "user_b", "a_likes_b", "b_likes_a")  # NaN is sent as null
        rows = self._rows(names, pairs.a, pairs.b, pairs.a_likes_b, pairs.b_likes_a)
        self._send(path("markets", self._market, "potentials"), rows)

    def history(self, log: Decisions) -> list[dict[str, Any]]:
        """Past evaluations. Gives each one's result."""
        at = np.full(len(log), None)
        dated = ~np.isnat(log.at)
        at[dated] = np.datetime_as_string(log.at[dated], timezone="UTC")
        names = ("user_id", "profile_id", "decision", "at", "historical", "super")
        decision = np.array(["dislike", "like"], object)[log.liked.astype(int)]
        values = decision, at, np.ones(len(log), bool), log.is_super
        rows = self._rows(names, log.viewer, log.profile, *values)
        answers = self._send("/evaluations/bulk", rows)
        return [result for answer in answers for result in answer["items"]]

    def blocks(self, blocks: Blocks) -> None:
        kind = np.where(blocks.unmatch, "unmatch", "block")
        rows = self._rows(("user_id", "other_id", "kind"), blocks.user, blocks.other, kind)
        self._send(path("markets", self._market, "blocks"), rows)

    def boosts(self, boosts: Boosts) -> None:
        for id_, factor, periods in zip(
            self._ids[boosts.user], boosts.factor, boosts.last_period, strict=True
        ):
            # By its text, so that 32 bits' 1.1 does not arrive as 1.100000023841858.
            body = {"factor": float(str(factor)), "periods": int(periods)}
            self._service.call("PUT", path("users", id_, "boost"), body)
            self._advance(1)


def configure(
    service: Service, market: str, settings: MarketSettings, policy: PolicyChoice | None
) -> None:
    route = market_route(market)
    with suppress(NotFound):
        if policy and service.call("GET", f"{route}/policy") == policy.model_dump():
            policy = None  # during an experiment, even a switch to the same one is refused
    if policy:
        # The old policy may refuse the new design, or the new policy the old design.
        with suppress(InvalidInput, NotFound):
            service.call("PUT", f"{route}/policy", policy.model_dump())
    service.call("PUT", route, settings.model_dump())
    if policy:
        service.call("PUT", f"{route}/policy", policy.model_dump())


def row_count(folder: MarketFolder) -> int:
    """What `import_folder` advances by: users are sent twice, first as a check."""
    tables = (folder.potentials, folder.evaluations, folder.blocks, folder.boosts)
    return 2 * len(folder.profiles) + sum(map(len, tables))


def import_folder(
    service: Service, market: str, folder: MarketFolder, advance: Advance = lambda _: None
) -> Counter[str]:
    """Safe to repeat. Gives the reasons for which evaluations were refused, with their counts.

    A market that exists takes only the settings that market.json names. Nothing is changed if
    some user is in another market.
    """
    route = market_route(market)
    upload = Upload(service, market, folder.ids, advance)
    profiles = {id_: folder.profiles[id_] for id_ in folder.ids}
    try:
        existing = service.call("GET", route)
    except NotFound:
        existing = None
        configure(service, market, folder.settings, folder.policy)
    try:
        upload.users(profiles, dry_run=True)
    except RequiteError:
        if existing is None:
            service.call("DELETE", route)
        raise

    if existing:
        named = folder.settings.model_dump(include=set(folder.given_settings))
        kept = {name: existing[name] for name in MarketSettings.model_fields}
        configure(service, market, MarketSettings.model_validate(kept | named), folder.policy)
    upload.users(profiles)
    upload.potentials(folder.potentials)
    upload.blocks(folder.blocks)
    results = upload.history(folder.evaluations)
    upload.boosts(folder.boosts)
    return Counter(result["detail"] for result in results if result["status"] >= 400)
