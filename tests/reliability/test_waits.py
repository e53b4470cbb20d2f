"""Someone holds a lock and does not let go. Those who need it get 503, and the rest go on."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from app.store import locks, markets, query, users
from requite.errors import Unavailable
from tests.stack import until
from tests.town import Town, ok, refused

WAITERS = 24  # more than any pool has connections


def lock_feed(connection, _key):
    locks.take(connection, locks.Lock.FEED)


def lock_members(connection, key):
    users.lock_keys(connection, users.keys_in(connection, key), key)


def read_feed(town, _number):
    return town.api.get("/matches")


def erase(town, number):
    return town.api.delete(town.at(f"m{number}"))


def like(town, number):
    return town.evaluate(f"m{number}", "w0")


def block(town, number):
    return town.api.put(town.at(f"m{number}", "blocks", "w0"))


each_lock = pytest.mark.parametrize(
    ("lock", "request_"),
    [
        (lock_feed, read_feed),
        (locks.begin_removal, erase),
        (lock_members, like),
        (lock_members, block),
    ],
)


@contextmanager
def stuck(service, lock, request_):
    """Gives the answers to come of many requests that need the lock, which is held meanwhile."""
    town = Town(service.api).populate(1, WAITERS)
    with ThreadPoolExecutor(WAITERS) as threads, service.backend.db.transaction() as connection:
        lock(connection, markets.get(connection, town.name).key)
        waiters = [threads.submit(request_, town, number) for number in range(WAITERS)]
        until(lambda: service.sql("SELECT FROM pg_locks WHERE NOT granted"))
        yield waiters


@each_lock
def test_waiters_leave_room_for_everyone_else(service, api, town, lock, request_):
    with stuck(service, lock, request_) as waiters:
        ok(api.get("/readyz"))
        ok(api.put(town.at("w0", "blocks", "m0")))
        ok(api.patch(town.at("w0"), json={"age": 30}))
        ok(town.evaluate("w1", "m1"), 201)
        ok(api.delete(town.at("m2")))
        assert not any(waiter.done() for waiter in waiters)
    for waiter in waiters:
        ok(waiter.result())


@pytest.mark.drill
@each_lock
def test_waiters_give_up(service, lock, request_):
    with stuck(service, lock, request_) as waiters:
        for waiter in waiters:
            refused(waiter.result(), 503, "busy")
            assert waiter.result().headers["retry-after"]


@pytest.mark.drill
def test_locked_tables_fail_readiness_and_hold_no_route_for_ever(service, api, town):
    with service.connection() as holder, holder.transaction():
        holder.execute("LOCK TABLE evaluations, batches")
        for route in ("/readyz", town.at("w0", "batch"), town.at("w0", "history")):
            refused(api.get(route), 503, "busy")
        ok(api.get(town.at("w0")))
    ok(api.get("/readyz"))


@pytest.mark.drill
def test_a_host_that_vanishes_in_a_transaction_loses_its_locks(service, town):
    def vanish():
        with service.backend.db.transaction() as connection:
            lock_members(connection, markets.get(connection, town.name).key)
            refused(town.evaluate("w0", "m0"), 503)
            until(lambda: town.evaluate("w0", "m0").status_code == 201)
            query.execute(connection, "SELECT")

    with pytest.raises(Unavailable):
        vanish()


@pytest.mark.drill
def test_the_queue_does_not_grow_while_no_worker_runs(stack):
    api, redis = stack.serve(), stack.backend.dispatcher.redis
    towns = [Town(api) for _ in range(5)]
    for town in towns * 3:
        town.ask_for_run()
    stack.start("scheduler", lease_seconds=1)
    sent = "SELECT min(touched_at), max(touched_at) FROM runs"
    ((_, last_request),) = stack.sql(sent)
    until(lambda: stack.sql(sent)[0][0] > last_request)  # the scheduler has seen to each again
    assert redis.llen("requite.small") == 5

    redis.flushall()
    until(lambda: redis.llen("requite.small") == 5)
