"""Real servers and real Requite processes on loopback, for the tests and the benchmarks."""

import os
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, closing, contextmanager, suppress

import httpx
import jwt
import psycopg

from app.cli.embedded.postgres import Postgres
from app.cli.embedded.role import RoleProcess
from app.cli.embedded.server import free_port
from app.cli.embedded.valkey import Valkey
from app.cli.migrate import migrate
from app.config import Config
from app.services.backend import Backend

ADMIN_KEY = "admin-key-for-tests"
SERVICE_KEY = "service-key-for-tests"
JWT_SECRET = "jwt-secret-for-tests-" + "0" * 48


def until(condition, seconds=60, pause=0.03):
    """The first truthy value of `condition()`. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause)
    return value


def token(user_id, secret=JWT_SECRET, algorithm="HS256", headers=None, **claims):
    claims = {"sub": user_id, "exp": int(time.time()) + 3600, **claims}
    given = {name: value for name, value in claims.items() if value is not None}
    return jwt.encode(given, secret, algorithm, headers)


def bearer(credential):
    return {"Authorization": f"Bearer {credential}"}


def clean_environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("REQUITE_")}


def new_database(postgres):
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(postgres.url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return f"{postgres.url.rpartition('/')[0]}/{name}"


def drop_database(postgres, url):
    with psycopg.connect(postgres.url, autocommit=True) as connection:
        connection.execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")


def set_for_database(stack, change):
    """As a provider does it: the setting changes, and the connections end."""
    name = stack.database_url.rpartition("/")[2]
    with psycopg.connect(stack.postgres.url, autocommit=True) as connection:
        connection.execute(f"ALTER DATABASE {name} {change}")
        sql = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s"
        connection.execute(sql, [name])


class Stack(ExitStack):
    """A migrated database and a broker of its own, and the roles that `start` adds."""

    def __init__(self, folder, postgres=None, **settings):
        super().__init__()
        self.folder = folder
        self.roles = []
        self.postgres = postgres or self.enter_context(Postgres(folder, "password"))
        self.valkey = self.enter_context(Valkey(folder, "password"))
        self.database_url = new_database(self.postgres)
        if postgres:
            self.callback(drop_database, postgres, self.database_url)
        migrate(self.database_url)
        self.settings = {
            "database_url": self.database_url,
            "redis_url": self.valkey.url,
            "admin_key": ADMIN_KEY,
            "service_key": SERVICE_KEY,
            "jwt_secret": JWT_SECRET,
            **settings,
        }
        self.backend = self.enter_context(closing(Backend.connect(Config(**self.settings))))

    def environment(self, **settings):
        given = (self.settings | settings).items()
        ours = {f"REQUITE_{name.upper()}": str(value) for name, value in given if value is not None}
        return clean_environment() | ours

    def start(self, *arguments, **settings):
        log = self.folder / f"{arguments[0]}-{uuid.uuid4().hex[:6]}.log"
        self.roles.append(RoleProcess(list(arguments), self.environment(**settings), log))
        return self.enter_context(self.roles[-1])

    def run(self, *arguments, **settings):
        """A `requite` command, to its end."""
        command, environment = (
            [sys.executable, "-m", "app", *arguments],
            self.environment(**settings),
        )
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)

    def serve(self, *arguments, **settings):
        """An API, as a client with the admin key. The first becomes `self.api`."""
        port = free_port()
        role = self.start("serve", "--port", str(port), *arguments, **settings)
        url = f"http://127.0.0.1:{port}"
        client = httpx.Client(base_url=url, headers=bearer(ADMIN_KEY), timeout=120, trust_env=False)
        self.callback(client.close)
        client.role, client.url = role, url
        until(lambda: answers(client, "/healthz", role))
        if "url" not in self.settings:
            self.api, self.settings["url"] = client, url
        return client

    @contextmanager
    def connection(self):
        with psycopg.connect(self.database_url, autocommit=True) as connection:
            yield connection

    def sql(self, query, *arguments):
        with self.connection() as connection:
            cursor = connection.execute(query, arguments or None)
            return cursor.fetchall() if cursor.description is not None else None


def answers(client, route, role=None):
    assert role is None or role.process.poll() is None, role.log.read_text()
    with suppress(httpx.TransportError):
        return client.get(route).is_success
    return False
