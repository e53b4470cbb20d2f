"""Blocks, unmatching, taking back, and supplied potentials."""

from app.api import guard
from app.api.call import Call
from app.api.credentials import Role
from app.api.schemas.common import Bulk, MarketName, OtherId, UserId
from app.api.schemas.pairs import BlockInput, BlocksAdded, PotentialInput, PotentialsUpserted
from app.services import pairs
from app.services.pairs import SuppliedBlock, SuppliedPair

mobile = guard.router(Role.USER, "mobile")
backend = guard.router(Role.SERVICE, "backend")
bulk = guard.router(Role.SERVICE, "backend", bulk=True)
ROUTERS = [mobile, backend, bulk]


@mobile.put("/users/{id}/blocks/{other}", status_code=204)
def block(call: Call, user_id: UserId, other: OtherId) -> None:
    """Hide the two users from each other. A token gets 204 even if `other` does not exist."""
    pairs.set_block(call.backend, user_id, other, on=True, discreet=call.by_user)


@mobile.delete("/users/{id}/blocks/{other}", status_code=204)
def unblock(call: Call, user_id: UserId, other: OtherId) -> None:
    """Lift the user's own block. One made by the other user stays."""
    pairs.set_block(call.backend, user_id, other, on=False, discreet=call.by_user)


@mobile.delete("/users/{id}/matches/{other}", status_code=204)
def unmatch(call: Call, user_id: UserId, other: OtherId) -> None:
    """End a match for both users. The pair stays closed."""
    pairs.unmatch(call.backend, user_id, other, discreet=call.by_user)


@mobile.delete("/users/{id}/likes/{other}", status_code=204)
def withdraw_like(call: Call, user_id: UserId, other: OtherId) -> None:
    """Take a like back, so that the two may meet again. 409 once it has made a match."""
    pairs.withdraw_like(call.backend, user_id, other)


@backend.delete("/users/{id}/evaluations/{other}", status_code=204)
def undo_dislike(call: Call, user_id: UserId, other: OtherId) -> None:
    """Take a dislike back, so that the pair is as it would be without it."""
    pairs.undo_dislike(call.backend, user_id, other)


@bulk.post("/markets/{market}/potentials")
def upsert_potentials(
    call: Call, market: MarketName, body: Bulk[PotentialInput]
) -> PotentialsUpserted:
    """Add pairs or change their chances, all or nothing. It never reopens a pair."""
    rows = [SuppliedPair(row.user_a, row.user_b, row.a_likes_b, row.b_likes_a) for row in body]
    evaluated = pairs.supply_potentials(call.backend, market, rows)
    return PotentialsUpserted(upserted=len(rows) - evaluated, already_evaluated=evaluated)


@bulk.post("/markets/{market}/blocks")
def upsert_blocks(call: Call, market: MarketName, body: Bulk[BlockInput]) -> BlocksAdded:
    """Load past blocks and unmatches, all or nothing."""
    rows = [SuppliedBlock(row.user_id, row.other_id, row.kind) for row in body]
    pairs.add_blocks(call.backend, market, rows)
    return BlocksAdded(upserted=len(body))
