"""Setting up markets and switching their policy."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from itertools import chain
from types import NoneType
from typing import Any, get_args

import orjson
from pydantic import BaseModel
from sqlalchemy import Connection

from app.services import audit, experiments
from app.services.backend import Backend
from app.store import export, feed, history, locks, markets, stats, users
from app.store.markets import Market
from requite.errors import Conflict, InvalidInput
from requite.model.clock import next_run_at
from requite.model.fields import validated
from requite.model.settings import MarketSettings, PolicyChoice
from requite.night.scorer import scorer_class
from requite.policies.registry import build_policy


def get(backend: Backend, name: str) -> Market:
    with backend.db.transaction() as connection:
        return markets.get(connection, name)


def list_all(backend: Backend) -> list[Market]:
    with backend.db.transaction() as connection:
        return markets.list_all(connection)


def put(backend: Backend, actor: str, name: str, settings: MarketSettings) -> Market:
    with audit.change(backend, actor, "set market", name, settings.model_dump()) as connection:
        markets.create_if_missing(connection, name)
        return _set_settings(connection, markets.get(connection, name, lock=True), settings)


def patch(backend: Backend, actor: str, name: str, changes: dict[str, Any]) -> Market:
    """`changes` is a JSON merge patch of known settings. The lock keeps two from losing one."""
    with audit.change(backend, actor, "change market", name, changes) as connection:
        market = markets.get(connection, name, lock=True)
        settings = validated(MarketSettings, _merged(market.settings, changes))
        return _set_settings(connection, market, settings)


def _merged(present: BaseModel, changes: dict[str, Any]) -> dict[str, Any]:
    """As in RFC 7396, null removes a value, so that it takes its default.

    Where null is itself a value, it is kept. Or no patch could turn `plan_at` off.
    """
    merged, fields = present.model_dump(), type(present).model_fields
    for name, change in changes.items():
        before = getattr(present, name)
        if isinstance(before, BaseModel) and isinstance(change, dict):
            merged[name] = _merged(before, change)
        elif change is None and NoneType not in get_args(fields[name].annotation):
            del merged[name]
        else:
            merged[name] = change
    return merged


def _set_settings(connection: Connection, market: Market, settings: MarketSettings) -> Market:
    """The market is locked."""
    try:
        build_policy(market.policy, settings)
    except InvalidInput as error:
        raise InvalidInput(f"{error}. Switch the policy first") from error
    if settings.scorer and settings.scorer != market.settings.scorer:
        scorer_class(settings.scorer)
    experiments.check_settings(connection, market, settings)
    experiments.note_settings(connection, market, settings)
    markets.set_settings(connection, market.key, settings)
    before = market.settings
    if (before.timezone, before.plan_at) != (settings.timezone, settings.plan_at):
        due = next_run_at(settings, markets.now(connection), market.last_run_date)
        markets.set_schedule(connection, market.key, market.last_run_date, due)
    return markets.get(connection, market.key)


def create(backend: Backend, actor: str, name: str, settings: MarketSettings) -> None:
    """Unlike `put`, it leaves a market of that name alone."""
    with audit.change(backend, actor, "create market", name, settings.model_dump()) as connection:
        if not markets.create_if_missing(connection, name):
            raise Conflict(f"there is a market {name!r} already", field="market")
        _set_settings(connection, markets.get(connection, name, lock=True), settings)


def switch_policy(
    backend: Backend,
    actor: str,
    name: str,
    choice: PolicyChoice,
    changes: dict[str, Any] | None = None,
) -> None:
    """`changes` patches the settings in the same step, since a policy may need its own design."""
    detail = choice.model_dump() | ({"settings": changes} if changes else {})
    with audit.change(backend, actor, "switch policy", name, detail) as connection:
        market = markets.get(connection, name, lock=True)
        experiments.check_free(connection, market)
        settings = validated(MarketSettings, _merged(market.settings, changes or {}))
        build_policy(choice, settings)
        if changes:
            _set_settings(connection, replace(market, policy=choice), settings)
        markets.set_policy(connection, market.key, choice)


def delete(backend: Backend, actor: str, name: str) -> None:
    with audit.change(backend, actor, "delete market", name, {}, long=True) as connection:
        key = markets.get(connection, name).key
        locks.begin_removal(connection, key)
        markets.prevent_joining(connection, key)
        members = users.lock_keys(connection, users.keys_in(connection, key), key)
        users.erase(connection, members, key)
        feed.drop_publications(connection, key)
        experiments.leave(connection, key)
        markets.delete(connection, key)


def totals(backend: Backend, name: str) -> stats.Totals:
    with backend.db.snapshot(long=True) as connection:
        return stats.totals(connection, markets.get(connection, name).key)


def export_lines(
    backend: Backend, name: str, *, with_history: bool
) -> Generator[bytes, None, None]:
    """The market at one moment, as lines of JSON. The last says that none was lost."""
    with backend.db.snapshot(long=True) as connection:
        market = markets.get(connection, name)
        head = {"settings": market.settings.model_dump(), "policy": market.policy.model_dump()}
        yield orjson.dumps(head) + b"\n"
        with (
            closing(export.chunks(connection, market.key)) as present,
            closing(history.chunks(connection, market)) as past,
        ):
            for table, rows in chain(present, past) if with_history else present:
                yield f'{{"{table}":[{",".join(rows)}]}}\n'.encode()
    yield b'{"complete":true}\n'
