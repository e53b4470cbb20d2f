"""Markets and their policies."""

from collections.abc import Generator
from itertools import chain
from operator import attrgetter
from typing import Annotated, Any, get_args

from fastapi import Body
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool
from starlette.types import Receive, Scope, Send

from app.api import guard
from app.api.call import Call
from app.api.credentials import Role
from app.api.schemas.common import DEFAULT_LIMIT, After, Limit, MarketName, id_after, page
from app.api.schemas.markets import (
    Market,
    MarketChanges,
    MarketInput,
    MarketPage,
    PolicyPage,
    PolicySwitch,
    Stats,
)
from app.api.schemas.users import SpammerPage
from app.services import markets, spam
from requite.model.declarations import Acts
from requite.model.settings import ABOUT_SETTINGS
from requite.policies.options import options_model
from requite.policies.registry import available

admin = guard.router(Role.ADMIN, "admin")
ROUTERS = [admin]


class _JsonLines(StreamingResponse):
    media_type = "application/jsonl"

    def __init__(
        self,
        lines: Generator[bytes, None, None],
        status_code: int = 200,
        media_type: str | None = None,
    ) -> None:
        # The first line is read now, so that an unknown market can still get its 404.
        super().__init__(chain([next(lines)], lines), status_code, media_type=media_type)
        self._lines = lines

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            # Or a client that hangs up would leave the generator holding its connection.
            await run_in_threadpool(self._lines.close)


@admin.get("/admin/markets", response_model=MarketPage)
def list_markets(call: Call, after: After = "", limit: Limit = DEFAULT_LIMIT) -> Any:
    start = id_after(after)
    listed = [Market.of(market) for market in markets.list_all(call.backend) if market.name > start]
    return page(listed, limit, attrgetter("name"))


@admin.put("/admin/markets/{market}")
def put_market(
    call: Call, market: MarketName, body: Annotated[MarketInput, Body(default_factory=MarketInput)]
) -> Market:
    """Create a market or replace its settings. They take effect as with `PATCH`."""
    return Market.of(markets.put(call.backend, call.caller.name, market, body))


def _acting(when: Acts) -> str:
    names = [f"`{name}`" for name, about in ABOUT_SETTINGS.items() if about.acts == when]
    return f"These act {when}: {', '.join(names)}."


_PATCHING = f"""Change some settings and keep the rest.

{" ".join(map(_acting, get_args(Acts)))}
The others act from the next run, and before it only on searches, such as a joiner's.

The body is a JSON merge patch, and may be sent as `application/merge-patch+json`."""


@admin.patch("/admin/markets/{market}", description=_PATCHING)
def patch_market(call: Call, market: MarketName, body: MarketChanges) -> Market:
    changes = body.model_dump(exclude_unset=True, warnings=False)
    return Market.of(markets.patch(call.backend, call.caller.name, market, changes))


@admin.get("/admin/markets/{market}")
def get_market(call: Call, market: MarketName) -> Market:
    return Market.of(markets.get(call.backend, market))


@admin.delete("/admin/markets/{market}", status_code=204)
def delete_market(call: Call, market: MarketName) -> None:
    """Erase the market with all its users."""
    markets.delete(call.backend, call.caller.name, market)


@admin.put("/admin/markets/{market}/policy")
def switch_policy(call: Call, market: MarketName, body: PolicySwitch) -> PolicySwitch:
    """In force from the next run to be queued. Published batches stay as they are."""
    markets.switch_policy(call.backend, call.caller.name, market, body)
    return body


@admin.get("/admin/markets/{market}/policy", response_model=PolicySwitch)
def get_policy(call: Call, market: MarketName) -> Any:
    return markets.get(call.backend, market).policy.model_dump()


@admin.get("/admin/policies", response_model=PolicyPage)
def list_policies() -> Any:
    items = [
        {
            "name": name,
            "description": policy.summary(),
            "options": options_model(policy).model_json_schema()["properties"],
        }
        for name, policy in available().items()
    ]
    return {"items": items, "next": None}


@admin.get("/admin/markets/{market}/stats", response_model=Stats)
def get_stats(call: Call, market: MarketName) -> Any:
    return markets.totals(call.backend, market)


@admin.get("/admin/markets/{market}/spam", response_model=SpammerPage)
def list_spam(
    call: Call, market: MarketName, after: After = "", limit: Limit = DEFAULT_LIMIT
) -> Any:
    """The accounts that like everyone, as the last run found them. They are shown only sparingly.

    A market with a horizon has none.
    """
    start = id_after(after)
    listed = [account for account in spam.accounts(call.backend, market) if account.id > start]
    return page(listed, limit, attrgetter("id"))


@admin.get(
    "/admin/markets/{market}/export",
    response_class=_JsonLines,
    # Generators of clients leave out an answer whose only media type they do not know.
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}},
)
def export_market(call: Call, market: MarketName, history: bool = False) -> _JsonLines:
    """The market at one moment, as lines of JSON objects.

    The first has `settings` and `policy`. Each later one has a list under `users`, `potentials`,
    `evaluations`, `blocks` or `boosts`. With `history`, `periods` and `shows` follow: what was
    shown and evaluated in each period, under which policy. The last is `{"complete": true}`.
    It is labelled as plain text for a caller who accepts only that.
    """
    media_type = "text/plain" if call.header(b"accept") == b"text/plain" else None
    return _JsonLines(
        markets.export_lines(call.backend, market, with_history=history), media_type=media_type
    )
