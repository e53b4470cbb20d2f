"""The manual's commands for a backup, run as they are printed."""

import os
import re
import subprocess
import uuid
from pathlib import Path

import psycopg
import pytest

from app.cli.embedded.postgres import binaries
from app.cli.migrate import migrate
from tests.stack import new_database
from tests.store.filling import answers, fill
from tests.town import ok

MANUAL = (Path(__file__).parents[2] / "docs" / "production.md").read_text()


def back_up_and_restore(folder, source, target):
    (commands,) = re.findall(r"```sh\n([^`]*pg_dump[^`]*)```", MANUAL)
    environment = os.environ | {
        "PATH": f"{binaries()}{os.pathsep}{os.environ['PATH']}",
        "REQUITE_DATABASE_URL": source,
        "NEW_DATABASE_URL": target,
    }
    subprocess.run(["sh", "-ec", commands], cwd=folder, env=environment, check=True)


def beside_an_app(postgres):
    """Two databases of an app, in which a plain role has a schema and may read nothing else."""
    role, urls = f"role_{uuid.uuid4().hex}", [new_database(postgres) for _ in range(2)]
    with psycopg.connect(postgres.url, autocommit=True) as owner:
        owner.execute(f"CREATE ROLE {role} LOGIN PASSWORD '{postgres.password}'")
    for url in urls:
        with psycopg.connect(url, autocommit=True) as owner:
            owner.execute(f"""CREATE TABLE users AS SELECT 'theirs' AS name, lo_create(0) AS photo;
                CREATE SCHEMA billing; CREATE TABLE billing.cards ();
                CREATE SCHEMA AUTHORIZATION {role}""")
    return [url.replace("//requite:", f"//{role}:") for url in urls]


@pytest.mark.parametrize("shared", [False, pytest.param(True, marks=pytest.mark.drill)])
def test_backup_and_restore(stack, postgres, tmp_path, shared):
    source, copy = (
        beside_an_app(postgres) if shared else (stack.database_url, new_database(postgres))
    )
    migrate(source)
    stack.settings["database_url"] = source
    stack.start("worker")
    town = fill(stack.serve())
    before = answers(stack.api)
    back_up_and_restore(tmp_path, source, copy)
    town.join("w-lost", "m-lost").match("w-lost", "m-lost")
    _, cursor = town.feed()  # ahead of the backup

    town.api = stack.serve(database_url=copy)
    ok(town.api.get("/readyz"))
    assert answers(town.api) == before
    town.join("w-new", "m-new").match("w-new", "m-new")
    assert town.feed(cursor)[0] == [("m-new", "w-new")]
