"""Finding users, and looking after one."""

from contextlib import suppress
from operator import attrgetter
from typing import Annotated

from fastapi import Query, Response
from pydantic import BaseModel, Field

from app.console import diagnosis, guard, standing_view, user_view
from app.console.pages import market_url, user_url
from app.console.visit import ACTOR, Visit, go
from app.services import moderation, spam
from app.store import directory
from requite.errors import NotFound
from requite.model.fields import MAX_ID_LENGTH, Checked, validated
from requite.model.promotions import Boost

_USERS_A_PAGE = 50
_SPAM_SHOWN = 40  # so that the form fits a request, even with the longest ids

router = guard.router()

_Text = Annotated[str, Field(max_length=MAX_ID_LENGTH, pattern=r"^[^\x00]*$")]


class _Search(BaseModel):
    q: _Text = ""
    status: directory.Status = ""
    after: _Text = ""  # the last id on the page before
    jump: bool = False  # straight to the user, if `q` is a whole id


class _Asked(Checked):
    change: moderation.Change


def _results(visit: Visit, search: _Search, market_key: int | None) -> dict[str, object]:
    with visit.backend.db.snapshot() as connection:
        found = directory.search(
            connection, search.q.strip(), market_key, search.status, search.after, _USERS_A_PAGE + 1
        )
    return {"search": search, "found": found[:_USERS_A_PAGE], "more": len(found) > _USERS_A_PAGE}


@router.get("/users")
def find_users(visit: Visit, search: Annotated[_Search, Query()]) -> Response:
    if search.jump:
        with suppress(NotFound):
            return go(user_url(moderation.find(visit.backend, search.q.strip()).id))
    return visit.page("users", **_results(visit, search, None))


@router.get("/markets/{market}/users")
def find_in_market(visit: Visit, market: str, search: Annotated[_Search, Query()]) -> Response:
    state = diagnosis.of_market(visit.backend, market)
    results = _results(visit, search, state.health.market.key)
    return visit.page("market/users", state=state, **results)


@router.get("/markets/{market}/spam")
def list_spam(visit: Visit, market: str) -> Response:
    state = diagnosis.of_market(visit.backend, market)
    found = sorted(spam.accounts(visit.backend, market), key=attrgetter("hidden"))
    return visit.page("market/spam", state=state, accounts=found[:_SPAM_SHOWN], count=len(found))


@router.post("/markets/{market}/spam")
def hide_spam(visit: Visit, market: str) -> Response:
    ticked = set(visit.posted.get("user", []))
    found = [one for one in spam.accounts(visit.backend, market) if one.id in ticked]
    for account in found:
        moderation.change(visit.backend, ACTOR, account.id, "hide")
    return go(f"{market_url(market)}/spam", "user" if found else "unchanged")


@router.get("/users/{user}")
def one_user(visit: Visit, user: str) -> Response:
    view = user_view.read(visit.backend, user)
    standing = standing_view.read(visit.backend, view.market, view.user)
    return visit.page("user", view=view, standing=standing)


@router.post("/users/{user}")
def change_user(visit: Visit, user: str) -> Response:
    asked = validated(_Asked, {"change": visit.field("change")})
    moderation.change(visit.backend, ACTOR, user, asked.change)
    return go(user_url(user), "user")


@router.post("/users/{user}/boost")
def boost_user(visit: Visit, user: str) -> Response:
    given = {name: visit.field(name) for name in Boost.model_fields}
    boost = None if visit.field("end") else validated(Boost, given)
    moderation.boost(visit.backend, ACTOR, user, boost)
    return go(user_url(user), "user")


@router.get("/users/{user}/erase")
def confirm_erasure(visit: Visit, user: str) -> Response:
    return visit.page("erase", user=moderation.find(visit.backend, user))


@router.post("/users/{user}/erase")
def erase_user(visit: Visit, user: str) -> Response:
    keep_blocks = visit.field("keep_blocks") == "true"
    erased = moderation.erase(visit.backend, ACTOR, user, keep_blocks=keep_blocks)
    return go(f"{market_url(erased.market)}/users", "erased")
