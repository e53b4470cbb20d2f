"""A market of a running service, as a folder."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import numpy as np

from app.client.service import Service, market_route
from requite.errors import Unavailable
from requite.files.folder import Blocks, Decisions, MarketFolder
from requite.files.history import SCHEMAS, HistoryWriter
from requite.model.profile import Profile
from requite.model.promotions import Boosts
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.state import Potentials


def _utc(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text).astimezone(UTC).replace(tzinfo=None) if text else None


def _potentials(rank: dict[str, int], rows: list[Any]) -> Potentials:
    ends = ([rank[row[end]] for row in rows] for end in ("user_a", "user_b"))
    chances = (np.array([row[way] for row in rows], float) for way in ("a_likes_b", "b_likes_a"))
    return Potentials.between(*ends, *chances)


def _evaluations(rank: dict[str, int], rows: list[Any]) -> Decisions:
    ends = ([rank[row[end]] for row in rows] for end in ("user_id", "profile_id"))
    liked = [row["decision"] == "like" for row in rows]
    is_super = [row.get("super", False) for row in rows]  # an older service has none
    return Decisions.of(*ends, liked, [_utc(row["at"]) for row in rows], is_super)


def _blocks(rank: dict[str, int], rows: list[Any]) -> Blocks:
    ends = ([rank[row[end]] for row in rows] for end in ("user_id", "other_id"))
    return Blocks.of(*ends, [row["kind"] == "unmatch" for row in rows])


def _boosts(rank: dict[str, int], rows: list[Any]) -> Boosts:
    users = [rank[row["user_id"]] for row in rows]
    return Boosts.of(users, *([row[name] for row in rows] for name in ("periods", "factor")))


_TABLES = {
    "potentials": _potentials,
    "evaluations": _evaluations,
    "blocks": _blocks,
    "boosts": _boosts,
}


def export_folder(
    service: Service,
    market: str,
    report: Callable[[int], None] = lambda _: None,
    history: HistoryWriter | None = None,
) -> MarketFolder:
    """`report` is told how many rows have come so far. The history is too large to hold."""
    lines = service.lines(f"{market_route(market)}/export{'?history=true' if history else ''}")
    head = next(lines)
    profiles: dict[str, Profile] = {}
    rank: dict[str, int] = {}
    parts: dict[str, list[Any]] = {table: [read({}, [])] for table, read in _TABLES.items()}
    complete, received = False, 0
    for line in lines:
        ((table, rows),) = line.items()
        if table == "users":
            profiles |= {row.pop("id"): Profile.model_validate(row) for row in rows}
        elif table in _TABLES:  # they come after all the users
            rank = rank or {id_: place for place, id_ in enumerate(sorted(profiles))}
            parts[table].append(_TABLES[table](rank, rows))
        elif history and table in SCHEMAS:
            history.add(table, rows)
        complete = table == "complete"
        received += 0 if complete else len(rows)
        report(received)
    if not complete:
        raise Unavailable("the export was cut short, so nothing was written")
    return MarketFolder(
        profiles=profiles,
        settings=MarketSettings.model_validate(head["settings"]),
        given_settings=frozenset(head["settings"]),
        policy=PolicyChoice.model_validate(head["policy"]),
        **{table: type(some[0]).joined(some).ordered() for table, some in parts.items()},
    )
