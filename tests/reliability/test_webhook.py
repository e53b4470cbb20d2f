"""The webhook, against a receiver on loopback that checks it with the specification's library."""

import base64
import random
import threading
import time
from contextlib import closing, suppress
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from app.config import Config
from app.jobs import receiver
from app.services import events, webhook
from app.store import feed as stored_feed
from app.store import markets
from requite.errors import InvalidInput
from tests.stack import until
from tests.town import Town, ok, refused

SECRET = "whsec_" + base64.b64encode(bytes(range(200, 232))).decode()


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        event = Webhook(SECRET).verify(body, dict(self.headers))
        assert self.headers["webhook-id"] == str(event["id"])
        self.server.tries.append(event)
        self.server.is_answering.wait(60)
        if (status := self.server.refusals.get(event["id"], self.server.status)) == 204:
            self.server.taken.append(event)
        with suppress(OSError):
            self.send_response(status)
            self.send_header("Content-Length", str(self.server.promised_bytes))
            if self.server.retry_after:
                self.send_header("Retry-After", self.server.retry_after)
            self.end_headers()

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 64


@pytest.fixture
def app(monkeypatch):
    """The app's backend."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Server(("127.0.0.1", 0), Handler) as server:
        server.tries, server.taken, server.status, server.promised_bytes = [], [], 204, 0
        server.refusals, server.retry_after = {}, None
        server.is_answering = threading.Event()
        server.is_answering.set()
        server.url = f"http://127.0.0.1:{server.server_port}/hook"
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server
        server.is_answering.set()
        server.shutdown()


def lag(api):
    lines = api.get("/metrics").text.splitlines()
    return next((float(x.split()[1]) for x in lines if x.startswith("requite_webhook_lag")), None)


def test_events_are_pushed_in_order_and_retried_until_taken_or_erased(stack, app):
    town = Town(stack.serve()).populate(3, 3)
    assert lag(town.api) is None
    app.status = 500
    ok(town.evaluate("m2", "w2"))
    town.match("w0", "m0")
    scheduler = stack.start("scheduler", webhook_url=app.url, webhook_secret=SECRET)
    until(lambda: len(app.tries) >= 2)
    assert app.tries[0] == app.tries[1]
    assert lag(town.api) > 1  # the pause after the first failure
    assert "the answer was 500" in scheduler.log.read_text()

    ok(town.api.delete(town.at("m2")))
    app.status = 204
    until(lambda: lag(town.api) == 0)
    assert app.taken == ok(town.api.get("/events"))["items"]
    assert list(map(town.brief, app.taken)) == ["like w0 m0", "match m0 w0"]


def test_only_a_timely_status_of_2xx_counts(app, monkeypatch):
    monkeypatch.setattr(receiver, "ANSWER_SECONDS", 0.3)
    with closing(receiver.Receiver(app.url, SECRET)) as far_end:
        app.is_answering.clear()
        assert "no answer" in far_end.send("1", b'{"id": 1}').cause
        app.status = 302
        app.is_answering.set()
        monkeypatch.setattr(receiver, "ANSWER_SECONDS", 15)
        assert far_end.send("1", b'{"id": 1}').cause == "the answer was 302"
        app.status, app.promised_bytes = 200, 5  # which never come
        assert far_end.send("1", b'{"id": 1}') is None


@pytest.fixture
def far_end(app):
    with closing(receiver.Receiver(app.url, SECRET)) as made:
        yield made


def test_retry_after_is_read_as_seconds_or_a_date_up_to_a_day(app, far_end):
    def asked(header):
        app.status, app.retry_after = 503, header
        return far_end.send("1", b'{"id": 1}').asked_seconds

    assert asked("120") == 120
    assert 3000 < asked(formatdate(time.time() + 3600, usegmt=True)) <= 3600
    assert asked("9" * 400) == asked("Fri Dec 31 23:59:59 9999") == 86_400
    assert {asked(odd) for odd in (None, "soon", "-5", "nan", "²", formatdate(0))} == {0}


def test_a_receiver_is_obeyed_and_an_operator_can_skip_and_resume(stack, app, far_end):
    def deliver():
        return webhook.deliver_next(stack.backend.db, far_end)

    def state():
        return ok(api.get("/admin/webhook"))

    def skip(event):
        return api.post("/admin/webhook/skip", json={"event_id": event["id"]})

    api = stack.serve(pool_size=1)
    town = Town(api).populate(2, 2)
    town.match("w0", "m0")
    town.match("w1", "m1")
    first, second, third, fourth = ok(api.get("/events"))["items"]
    assert state() == {"status": "none", "failures": 0, "retry_at": None, "next_event": None}
    events.prune(stack.backend.db, has_webhook=True)  # as a scheduler would

    app.refusals, app.retry_after = {first["id"]: 429}, "3600"
    assert (deliver(), deliver(), app.tries) == (False, False, [first])
    assert stack.sql("SELECT retry_at > now() + '50 min' FROM feed_progress") == [(True,)]
    assert (state()["status"], state()["next_event"]) == ("failing", first)
    refused(skip(second), 409, "not the next")
    ok(skip(first), 204)
    ok(skip(first), 204)
    assert (deliver(), app.taken, state()["status"]) == (True, [second], "ok")

    app.refusals[third["id"]] = 410
    assert (deliver(), deliver(), app.tries[2:]) == (False, False, [third])
    assert state() == {"status": "disabled", "failures": 1, "retry_at": None, "next_event": third}
    assert lag(api) > 0
    ok(skip(third), 204)
    assert not deliver()
    ok(api.post("/admin/webhook/resume"), 204)
    assert (deliver(), app.taken) == (True, [second, fourth])
    actions = [change["action"] for change in ok(api.get("/admin/changes"))["items"]]
    assert actions[:2] == ["resume webhook", "skip event"]


@pytest.fixture
def wide_end(app):
    with closing(receiver.Receiver(app.url, SECRET, concurrency=4)) as made:
        yield made


def users_of(event):
    return {value for name, value in event["data"].items() if name != "period"}


def assert_each_users_order(tries, feed):
    """A try may be repeated, but never after a later event of one of its users."""
    for user in set().union(*map(users_of, feed)):
        ids = [event["id"] for event in tries if user in users_of(event) or not users_of(event)]
        assert ids == sorted(ids)


@pytest.mark.drill
def test_a_wave_is_sent_at_once_and_holds_no_user_twice(stack, app, wide_end):
    town = Town(stack.serve()).populate(4, 4)
    for one, other in [("w0", "m0"), ("w1", "m0"), ("w1", "m1"), ("w2", "m2"), ("w3", "m3")]:
        ok(town.evaluate(one, other))
    app.is_answering.clear()
    sending = threading.Thread(target=webhook.deliver_next, args=(stack.backend.db, wide_end))
    sending.start()
    until(lambda: len(app.tries) == 3)
    assert not webhook.deliver_next(stack.backend.db, wide_end)  # as a second scheduler
    app.is_answering.set()
    sending.join()
    # The third shares no user with the wave, but one with the second, which has to wait.
    assert sorted(map(town.brief, app.taken)) == ["like w0 m0", "like w2 m2", "like w3 m3"]
    while webhook.deliver_next(stack.backend.db, wide_end):
        pass
    assert list(map(town.brief, app.taken[3:])) == ["like w1 m0", "like w1 m1"]
    assert stack.sql("SELECT delivered_ahead FROM feed_progress") == [([],)]


def test_failures_in_a_wave_are_obeyed_and_what_was_taken_is_not_sent_again(stack, app, wide_end):
    def deliver():
        return webhook.deliver_next(stack.backend.db, wide_end)

    def state():
        found = ok(api.get("/admin/webhook"))
        return found["status"], found["next_event"]

    def skip(event):
        return api.post("/admin/webhook/skip", json={"event_id": event["id"]})

    api = stack.serve()
    town = Town(api).populate(6, 6)
    for woman, man in zip(town.women, town.men, strict=True):
        ok(town.evaluate(woman, man))
    feed = ok(api.get("/events"))["items"]
    events.prune(stack.backend.db, has_webhook=True)

    app.refusals, app.retry_after = {feed[0]["id"]: 429, feed[2]["id"]: 500}, "3600"
    assert (deliver(), deliver(), len(app.tries)) == (False, False, 4)
    assert stack.sql("SELECT retry_at > now() + '50 min' FROM feed_progress") == [(True,)]
    ok(api.post("/admin/webhook/resume"), 204)
    stack.sql("UPDATE feed_progress SET failures = 1")  # as when the pause has ended by itself
    assert (deliver(), app.tries[4:], state()) == (False, [feed[0]], ("failing", feed[0]))
    refused(skip(feed[2]), 409, "not the next")
    ok(skip(feed[0]), 204)
    assert state() == ("ok", feed[2])

    app.refusals[feed[5]["id"]] = 410  # it outranks the earlier event's failure
    assert (deliver(), deliver(), state()) == (False, False, ("disabled", feed[2]))
    ok(api.delete(town.at("w2")))
    assert state() == ("disabled", feed[5])
    ok(skip(feed[5]), 204)
    assert (state(), lag(api)) == (("disabled", None), 0)
    assert sorted(app.taken, key=feed.index) == [feed[1], feed[3], feed[4]]


def test_no_mix_of_failures_and_widths_loses_repeats_or_reorders_an_event(stack, app):
    draws, db = random.Random(0), stack.backend.db
    town = Town(stack.serve()).populate(8, 8)
    pairs = [(woman, man) for woman in town.women for man in town.men]
    for count, pair in enumerate(draws.sample(pairs + [pair[::-1] for pair in pairs], 60)):
        ok(town.evaluate(*pair))
        if count % 25 == 10:
            with db.transaction() as connection:
                stored_feed.add_publication(connection, markets.get(connection, town.name).key, 1)
    feed = ok(town.api.get("/events"))["items"]
    with closing(receiver.Receiver(app.url, SECRET, concurrency=8)) as far_end:
        for _ in range(3 * len(feed)):
            far_end.concurrency = draws.choice([1, 3, 8])
            app.refusals = {event["id"]: 503 for event in feed if draws.random() < 0.15}
            if not webhook.deliver_next(db, far_end):
                stack.sql("UPDATE feed_progress SET retry_at = now()")
            if len(app.taken) >= len(feed):
                break
    assert sorted(app.taken, key=feed.index) == feed != app.taken
    assert_each_users_order(app.tries, feed)


@pytest.mark.drill
def test_a_scheduler_killed_in_a_wave_loses_nothing_and_keeps_each_users_order(stack, app):
    stack.settings |= {"webhook_url": app.url, "webhook_secret": SECRET, "webhook_concurrency": 8}
    town = Town(stack.serve()).populate(6, 6)
    for woman, man in zip(town.women, town.men, strict=True):
        town.match(woman, man)
    app.is_answering.clear()
    first = stack.start("scheduler")
    until(lambda: len(app.tries) == 6)
    for _ in range(2):
        stack.start("scheduler")
    first.process.kill()
    until(lambda: len(app.tries) == 12)  # the same wave again
    app.is_answering.set()
    until(lambda: lag(town.api) == 0)
    feed = ok(town.api.get("/events"))["items"]
    assert sorted(app.tries, key=feed.index) == sorted(feed + feed[::2], key=feed.index)
    assert_each_users_order(app.tries, feed)


@pytest.mark.drill
def test_the_doctor_names_a_disabled_webhook_until_it_is_unset(stack, app):
    Town(stack.serve()).populate(1, 1).match("w0", "m0")
    app.status = 410
    scheduler = stack.start("scheduler", webhook_url=app.url, webhook_secret=SECRET)
    until(lambda: webhook.is_disabled(stack.backend))
    assert "/admin/webhook/resume" in stack.run("doctor").stdout
    assert len(app.tries) == 1
    scheduler.stop()
    events.prune(stack.backend.db, has_webhook=False)
    app.status = 204
    stack.start("scheduler", webhook_url=app.url, webhook_secret=SECRET)
    until(lambda: len(app.taken) == 2)


@pytest.mark.drill
def test_the_pause_grows_with_each_failure_and_ends_with_a_delivery(stack, app):
    Town(stack.serve()).populate(1, 1).match("w0", "m0")
    app.status, pauses = 503, []
    with closing(receiver.Receiver(app.url, SECRET)) as far_end:
        for _ in range(8):
            assert not webhook.deliver_next(stack.backend.db, far_end)
            pauses += stack.sql(
                "SELECT ceil(extract(epoch FROM retry_at - now())) FROM feed_progress"
            )
            assert not webhook.deliver_next(stack.backend.db, far_end)
            stack.sql("UPDATE feed_progress SET retry_at = now()")
        assert len(app.tries) == 8
        assert [seconds for (seconds,) in pauses] == [1, 2, 4, 8, 15, 30, 60, 60]
        app.status = 204
        assert webhook.deliver_next(stack.backend.db, far_end)
    assert stack.sql("SELECT failures FROM feed_progress") == [(0,)]


@pytest.mark.drill
def test_a_hanging_receiver_delays_nothing_and_a_killed_scheduler_loses_nothing(stack, app):
    stack.settings |= {"webhook_url": app.url, "webhook_secret": SECRET, "pool_size": 1}
    stack.start("worker")
    town = Town(stack.serve()).populate(6, 6)
    town.run()
    app.is_answering.clear()
    first = stack.start("scheduler")
    until(lambda: app.tries)

    for woman, man in zip(town.women, town.men, strict=True):
        town.match(woman, man)
    stack.sql("""UPDATE markets SET next_run_at = now(),
        settings = jsonb_set(settings, '{plan_at}', '"04:00"')""")
    until(lambda: town.stats()["period"] == 2)
    assert len(town.events()[0]) == 14
    assert app.taken == []
    snapshots = """SELECT backend_xmin, backend_xid FROM pg_stat_activity WHERE pid IN (
        SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND objid = 5)"""
    assert until(lambda: stack.sql(snapshots)) == [(None, None)]

    others = [stack.start("scheduler") for _ in range(2)]
    first.process.kill()
    app.status = 500
    app.is_answering.set()
    time.sleep(0.5)  # for the requests that hung
    app.status = 204
    until(lambda: lag(town.api) == 0)
    assert app.taken == ok(town.api.get("/events"))["items"]
    assert all(other.process.poll() is None for other in others)


@pytest.mark.parametrize(
    ("url", "secret", "named"),
    [
        ("http://127.0.0.1/hook", None, "needs REQUITE_WEBHOOK_SECRET"),
        ("http://127.0.0.1/hook", "whsec_not base64", "REQUITE_WEBHOOK_SECRET is not"),
        ("http://127.0.0.1/hook", "whsec_", "REQUITE_WEBHOOK_SECRET is not"),
        ("127.0.0.1/hook", SECRET, "REQUITE_WEBHOOK_URL is not"),
        ("http://127.0.0.1:99999", SECRET, "REQUITE_WEBHOOK_URL is not"),
        ("https://", SECRET, "REQUITE_WEBHOOK_URL is not"),
    ],
)
def test_settings_that_cannot_work_are_refused(url, secret, named):
    with pytest.raises(InvalidInput, match=named):
        receiver.problems(Config(webhook_url=url, webhook_secret=secret))


def test_settings_that_look_wrong_get_a_warning():
    url = "http://127.0.0.1/hook"
    assert receiver.problems(Config(webhook_url=url, webhook_secret=SECRET.rstrip("="))) == []
    assert "under 24" in receiver.problems(Config(webhook_url=url, webhook_secret="whsec_YWJj"))[0]
    assert "no effect" in receiver.problems(Config(webhook_secret=SECRET))[0]
