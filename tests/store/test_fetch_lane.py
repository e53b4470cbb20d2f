"""Fetches that share a statement get what each would have got alone."""

import asyncio
import json

from app.store.fast_lane import FastLane
from app.store.fetch_lane import FetchLane
from app.store.outages import Locked
from tests.town import Town


def fetch_together(service, town, names):
    """For each, the names in their batch, None if there is no such user, or the error."""

    async def fetch(lane, name):
        body = (await lane.serve(town.id(name))).body
        return body and [
            one["id"].removeprefix(town.prefix) for one in json.loads(body)["profiles"]
        ]

    async def fetch_all():
        async with FastLane(service.database_url, pool_size=4) as connections:
            lane = FetchLane(connections)
            return await asyncio.gather(*(fetch(lane, n) for n in names), return_exceptions=True)

    return asyncio.run(fetch_all())


def test_each_in_a_group_gets_their_own_batch(service):
    town = Town(service.api, "recent", batch_size=2).populate(6, 6)
    town.run()
    names = ["w3", "nobody", "w3", *town.men, *town.women]
    batches = fetch_together(service, town, names)
    assert batches == [None if name == "nobody" else town.sees(name) for name in names]
    assert len({str(batch) for batch in batches}) > 4
    sql = """SELECT count(DISTINCT CAST(b.xmin AS text)), count(*)
        FROM batches b JOIN users u ON u.key = b.user_key WHERE starts_with(u.id, %s)"""
    ((transactions, made),) = service.sql(sql, town.prefix)
    assert transactions < made == 12


def test_a_lock_on_one_in_a_group_stops_no_other(service):
    town = Town(service.api, "recent").populate(2, 2)
    town.run()
    sql = """SELECT FROM short_lists WHERE user_key = (SELECT key FROM users WHERE id = %s)
        FOR UPDATE"""
    with service.connection() as holder, holder.transaction():
        holder.execute(sql, [town.id("w0")])
        before, locked, after = fetch_together(service, town, ["m0", "w0", "w1"])
    assert isinstance(locked, Locked)
    assert (before, after) == (town.sees("m0"), town.sees("w1"))
    assert before
    assert service.sql("SELECT visits FROM users WHERE id = %s", town.id("m0")) == [(1,)]
