"""`requite doctor`."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Literal, NamedTuple

import click
from redis import RedisError
from sqlalchemy import Connection

from app.api import cors, jwks
from app.api.credentials import Credentials
from app.config import Config
from app.jobs import broker, presence, receiver
from app.jobs.dispatch import LARGE_QUEUE, SMALL_QUEUE
from app.jobs.redis_url import RedisUrl
from app.services import health, webhook
from app.services.backend import Backend
from app.store import growth, schema, server
from app.store.database import Database
from app.store.fast_lane import FastLane
from app.store.outages import DatabaseUnavailable
from requite.errors import RequiteError, Unavailable

_OLDEST_POSTGRES = 15
_BUSY_POOLS = 3  # of an API process; the fourth is for rare work on whole markets


class Check(NamedTuple):
    verdict: Literal["ok", "FIX", "skip", "note"]
    text: str


def _findings(problems: list[str], otherwise: str) -> list[Check]:
    return [Check("FIX", problem) for problem in problems] or [Check("ok", otherwise)]


@contextmanager
def _connection(config: Config) -> Iterator[Connection]:
    with closing(Database(config.required("database_url"))) as db, db.transaction() as connection:
        yield connection


def _settings(config: Config) -> list[Check]:
    cors.origins(config)
    return _findings([*Config.misspellings(), *receiver.problems(config)], "all are well formed")


def _database(config: Config) -> list[Check]:
    with _connection(config) as connection:
        found = server.describe(connection)
    problems = []
    if found.version < _OLDEST_POSTGRES:
        problems.append(f"it is Postgres {found.version}: upgrade to {_OLDEST_POSTGRES} or later")
    if found.encoding != "UTF8":
        problems.append(f"its encoding is {found.encoding}: make a database with ENCODING 'UTF8'")
    if found.read_only:
        problems.append(
            "it is read-only: name the primary in REQUITE_DATABASE_URL, "
            "and reset default_transaction_read_only"
        )
    if not found.durable:
        problems.append("a crash can lose acknowledged likes: set synchronous_commit = on")
    return _findings(problems, f"Postgres {found.version}") + ([] if problems else _growth(config))


def _growth(config: Config) -> list[Check]:
    with _connection(config) as connection:
        if schema.mismatch(schema.current_revision(connection)):
            return []
        found = growth.estimate(connection)
    text = f"it holds {_amount(found.size)}"
    if not (a_day := found.lasting_a_day + found.prunable_a_day):
        return [Check("ok", f"{text}; how fast it grows will show once a period has ended")]
    text += f", and grows by about {_amount(a_day)} a day, or {_amount(365 * a_day)} a year"
    if found.prunable_a_day:
        text += f"; keep_periods would save up to {found.prunable_a_day / a_day:.0%} of that"
    return [Check("ok", text)]


def _amount(size: float) -> str:
    units = {"TB": 1e12, "GB": 1e9, "MB": 1e6}
    unit = next((unit for unit in units if size >= units[unit]), "kB")
    return f"{size / units.get(unit, 1e3):.1f} {unit}"


def _pooler(config: Config) -> list[Check]:
    with _connection(config) as connection:
        found = server.describe(connection)
    if found.behind_pooler:
        return [Check("ok", "there is one, and it carries transactions")]
    needed = _BUSY_POOLS * config.pool_size
    sizes = f"an API process can use {needed} of the server's {found.max_connections} connections"
    if needed > found.max_connections:
        return [Check("FIX", f"{sizes}: lower REQUITE_POOL_SIZE, or add a pooler")]
    return [Check("ok", f"none; {sizes}")]


def _migrations(config: Config) -> list[Check]:
    async def require_ready() -> None:
        async with FastLane(config.required("database_url"), pool_size=1) as lane:
            await health.require_ready(lane)

    with _connection(config) as connection:
        revision, home = schema.current_revision(connection), schema.home(connection)
        if problem := schema.obstacle(connection) or schema.mismatch(revision):
            return [Check("FIX", problem)]
    asyncio.run(require_ready())
    return [Check("ok", f"revision {revision} in the schema {home!r}; a like can be written")]


def _broker(config: Config) -> list[Check]:
    return _findings(broker.problems(config), "Redis takes writes")


def _presence(config: Config, problems: dict[str, str], otherwise: str) -> list[Check]:
    """`problems` says what it means if a name has shown no sign of life."""
    try:
        with RedisUrl.of(config).client() as redis:
            absent = [name for name in problems if not presence.is_present(redis, name)]
    except (RedisError, RequiteError):
        return [Check("skip", "it is seen through the broker")]
    return _findings([problems[name] for name in absent], otherwise)


def _worker(config: Config) -> list[Check]:
    cure = "start `requite worker`, with the same REQUITE_REDIS_URL"
    problems = {
        SMALL_QUEUE: f"none takes small markets: {cure}",
        LARGE_QUEUE: f"none takes large markets and comparisons: {cure}",
    }
    return _presence(config, problems, "both queues are served")


def _scheduler(config: Config) -> list[Check]:
    problem = "none is at work: start `requite scheduler` with the same settings, or read its log"
    return _presence(config, {presence.SCHEDULER: problem}, "one is at work")


def _webhook(config: Config) -> list[Check]:
    """It says nothing unless something is wrong, since many services have none."""
    with closing(Backend.connect(config)) as backend:
        return [Check("FIX", webhook.DISABLED)] if webhook.is_disabled(backend) else []


def _runs(config: Config) -> list[Check]:
    with closing(Backend.connect(config)) as backend:
        markets = health.of_markets(backend)
    problems = []
    for one in markets:
        name = one.market.name
        if one.failed and one.coming:
            problems.append(f"the run of {name!r} failed ({one.coming.error}): ask for it again")
        elif one.late:
            minutes = one.overdue.total_seconds() // 60
            cause, cure = one.why_late
            problems.append(
                f"the run of {name!r} is {minutes:.0f} minutes late; it {cause}: {cure}"
            )
    # A group that fares badly is no fault of the set-up, so it does not fail the command.
    notes = [
        Check("note", f"{one.market.name!r}: {concern.cause} {concern.cure}")
        for one in markets
        for concern in one.concerns
    ]
    return [*_findings(problems, "none has failed or is late"), *notes]


def _tokens(config: Config) -> list[Check]:
    problems = Credentials(config).warnings
    verifiers = ["REQUITE_JWT_SECRET"] if config.jwt_secret else []
    if config.jwks_url:
        verifiers.append("REQUITE_JWKS_URL")
        cure = "set it to the `jwks_uri` of your provider's OpenID configuration"
        try:
            if not asyncio.run(jwks.download(config.jwks_url)):
                problems.append(f"REQUITE_JWKS_URL has no public key that signs: {cure}")
        except Unavailable as error:
            problems.append(f"REQUITE_JWKS_URL cannot be read ({error}): {cure}")
    if not verifiers:
        return [Check("ok", "none is accepted, so only the backend can call")]
    return _findings(problems, f"verified with {' and '.join(verifiers)}")


_Check = Callable[[Config], list[Check]]
# Each with the subjects that must be in order before it can be checked.
_CHECKS: dict[str, tuple[_Check, tuple[str, ...]]] = {
    "settings": (_settings, ()),
    "database": (_database, ()),
    "pooler": (_pooler, ("database",)),
    "migrations": (_migrations, ("database",)),
    "broker": (_broker, ()),
    "worker": (_worker, ()),
    "scheduler": (_scheduler, ()),
    "runs": (_runs, ("database", "migrations", "broker")),
    "webhook": (_webhook, ("database", "migrations", "broker")),
    "tokens": (_tokens, ()),
}
# By a part of the driver's message. The first that fits wins.
_DATABASE_CURES = {
    "statement pooling": "set the pooler's pool_mode to transaction",
    "unsupported startup parameter": "a pooler takes no `options` in the URL, so use ALTER ROLE",
    "permission denied": "name the role that ran `requite migrate` in REQUITE_DATABASE_URL",
    "lock timeout": "find the lock's holder in pg_locks, and end it",
    "": "check that Postgres runs, and the host, name and password in REQUITE_DATABASE_URL",
}


def _run(check: _Check, config: Config) -> list[Check]:
    try:
        return check(config)
    except DatabaseUnavailable as error:
        cure = next(cure for sign, cure in _DATABASE_CURES.items() if sign in error.cause)
        return [Check("FIX", f"{error} ({error.cause}): {cure}")]
    except RequiteError as error:
        return [Check("FIX", str(error))]


@click.command("doctor")
def command() -> None:
    """Check the settings, the servers and the roles, and say what to fix.

    Run it with the API's settings. It changes no data, and exits with 1 if anything is wrong.
    """
    config = Config.from_environment()
    wrong: list[str] = []
    for subject, (check, needs) in _CHECKS.items():
        unmet = [needed for needed in needs if needed in wrong]
        findings = [Check("skip", f"fix the {unmet[0]} first")] if unmet else _run(check, config)
        for verdict, text in findings:
            click.echo(f"{verdict:4}  {subject:10}  {text}")
        if any(finding.verdict == "FIX" for finding in findings):
            wrong.append(subject)
    if wrong:
        raise click.ClickException(f"fix the {', '.join(wrong)}")
