"""Every field of a user and every setting of a market, wherever it has to go.

The values are found by trial, so a new declaration is tested without a change here.
"""

import json
import os
from dataclasses import fields
from typing import get_args

import click
import httpx
import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

import requite
from app.cli.flags.market import market_options
from app.client.download import export_folder
from app.client.service import Service
from app.client.upload import import_folder
from app.console import settings_form
from app.console.pages import user_url
from app.store import markets, state
from requite.files.folder import MarketFolder
from requite.files.reader import read_market
from requite.files.writer import write_market
from requite.model.declarations import bare_type
from requite.model.profile import ABOUT_FIELDS, FIELD_TYPES, KEPT_UNLESS_GIVEN, Profile
from requite.model.settings import ABOUT_SETTINGS, MarketSettings
from requite.model.users import Users
from requite.model.vectors import VECTORS
from tests.console.browsing import Operator, url_of
from tests.stack import ADMIN_KEY, Stack
from tests.town import Town, ok, refused

SCORER = "teal"
CANDIDATES = [
    *(True, False, 47.25, 7.25, 47, 2),
    *("=teal", "America/Chicago", "05:30", "1990-03-04"),  # a spreadsheet would run the first
    *(["=teal", "mauve"], [0.5, 0.25]),
    *({"hue": "teal"}, {"hue": ["teal"]}, {"effect": "signaling", "gamma": -0.5, "window": 9}),
]
PLAIN_USER = {"gender": "woman", "seeking": ["man"], "latitude": 1.0, "longitude": 1.0}

each_field = pytest.mark.parametrize("name", Profile.model_fields)
each_setting = pytest.mark.parametrize("name", MarketSettings.model_fields)


def unusual(model, name, plain):
    """A value that the field takes as it is, and does not have in `plain`."""
    choices = get_args(bare_type(model.model_fields[name].annotation))
    usual = model.model_validate(plain).model_dump(mode="json")[name]
    for value in [*(one for one in choices if isinstance(one, str)), *CANDIDATES]:
        try:
            taken = model.model_validate(plain | {name: value}).model_dump(mode="json")[name]
        except ValidationError:
            continue
        if taken == value != usual and type(taken) is type(value):
            return value
    raise AssertionError(f"add a value that suits {name} to CANDIDATES")


def unusual_field(name):
    return unusual(Profile, name, PLAIN_USER)


def unusual_setting(name):
    return SCORER if name == "scorer" else unusual(MarketSettings, name, {})


def value_of(model, name):
    return model.model_dump(mode="json")[name]


@pytest.fixture(scope="module")
def service(postgres, tmp_path_factory):
    """Only an API, with a scorer installed for the setting that must name one."""
    folder = tmp_path_factory.mktemp("declarations")
    (folder / "own.py").write_text(
        "import requite\n"
        "class Own(requite.Scorer):\n"
        "    def like_chances(self, viewer, profile):\n"
        "        return viewer.score / 10\n"
    )
    (about := folder / "own-1.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: own\nVersion: 1\n")
    (about / "entry_points.txt").write_text(f"[requite.scorers]\n{SCORER} = own:Own\n")
    with pytest.MonkeyPatch.context() as patch, Stack(folder, postgres) as stack:
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        stack.serve()
        yield stack


@pytest.fixture(scope="module")
def client(service):
    with Service(service.api.url, ADMIN_KEY) as client:
        yield client


@pytest.fixture(scope="module")
def operator(service):
    with httpx.Client(base_url=service.api.url, trust_env=False) as client:
        yield Operator(client)


@pytest.fixture
def town(api):
    return Town(api).join("w0", **PLAIN_USER)


def change(town, name):
    value = unusual_field(name)
    assert ok(town.api.patch(town.at("w0"), json={name: value}))[name] == value
    return value


@each_field
def test_a_field_is_stored_listed_and_exported(api, town, name):
    value = unusual_field(name)
    town.join("w1", **PLAIN_USER | {name: value})
    change(town, name)
    listed = ok(api.get(f"/markets/{town.name}/users"))["items"]
    assert [user[name] for user in listed] == [value, value]
    assert ok(api.get(town.at("w0", "export")))["user"][name] == value


@each_field
def test_a_field_stays_only_if_it_is_declared_to(api, town, name, tmp_path):
    usual, value = ok(api.get(town.at("w0")))[name], change(town, name)
    stays = ABOUT_FIELDS[name].kept_unless_given
    town.join("w0", **PLAIN_USER)
    assert ok(api.get(town.at("w0")))[name] == (value if stays else usual)

    market = requite.Market()
    market.add_users([PLAIN_USER | {"id": "ann", name: value}])
    market.add_users([PLAIN_USER | {"id": "ann"}])
    market.write(tmp_path)
    assert value_of(read_market(tmp_path).profiles["ann"], name) == (value if stays else usual)


@pytest.mark.parametrize("name", KEPT_UNLESS_GIVEN)
def test_what_stays_unless_given_keeps_to_its_limits(name):
    assert FIELD_TYPES[name] is bool or name in VECTORS
    assert Profile.model_fields[name].default is None
    assert not ABOUT_FIELDS[name].decides_who_suits


@each_field
def test_a_change_counts_as_one_of_who_suits_only_if_it_is_declared_to(service, town, name):
    change(town, name)
    found = service.sql("SELECT changed_in = 0 FROM users WHERE id = %s", town.id("w0"))
    assert found == [(ABOUT_FIELDS[name].decides_who_suits,)]


@each_field
def test_a_field_goes_through_files_and_frames_and_back(api, client, town, name, tmp_path):
    value = change(town, name)
    exported = export_folder(client, town.name)
    for format, read_frame in (("csv", pd.read_csv), ("parquet", pd.read_parquet)):
        write_market(exported, tmp_path / format, format=format)
        folder = read_market(tmp_path / format)
        assert value_of(folder.profiles[town.id("w0")], name) == value

        market = requite.Market()
        market.add_users(read_frame(tmp_path / format / f"users.{format}"))
        market.write(tmp_path / "from-frame")
        assert read_market(tmp_path / "from-frame").profiles == folder.profiles

    ok(api.delete(town.at("w0")))
    assert ok(api.get(town.join("w0").at("w0")))[name] != value
    import_folder(client, town.name, folder)
    assert ok(api.get(town.at("w0")))[name] == value


@pytest.mark.parametrize(
    ("name", "header"),
    [(name, header) for name, about in ABOUT_FIELDS.items() for header in about.also_headed],
)
def test_a_field_is_read_under_its_other_headers(name, header, tmp_path):
    market, value = requite.Market(), unusual_field(name)
    market.add_users([PLAIN_USER | {"id": "ann", header: value}])
    market.write(tmp_path)
    assert value_of(read_market(tmp_path).profiles["ann"], name) == value


@pytest.mark.parametrize("name", [one.name for one in fields(Users) if one.name in FIELD_TYPES])
def test_a_field_reaches_the_arrays_from_the_store_as_from_a_folder(service, client, town, name):
    change(town.join("w1", **PLAIN_USER), name)
    with service.backend.db.snapshot() as connection:
        stored, _ = state.read(connection, markets.get(connection, town.name))
    for users in (stored.users, export_folder(client, town.name).state().users):
        if name == "attributes":
            assert users.attributes.has("hue", "teal").tolist() == [True, False]
        else:
            changed, plain = np.nan_to_num(getattr(users, name))
            assert changed != plain
            assert np.array_equal(getattr(users, name), getattr(stored.users, name), equal_nan=True)


@each_field
def test_a_field_is_on_the_users_page(operator, town, name):
    before = operator.read(user_url(town.id("w0")))
    value = change(town, name)
    after = operator.read(user_url(town.id("w0")))
    assert after != before
    if FIELD_TYPES[name] is not bool and name not in VECTORS:
        text = "teal" if isinstance(value, list | dict) else str(value)
        assert after.count(text) > before.count(text)


@each_field
def test_a_token_can_neither_set_a_field_nor_read_any_but_the_card(api, town, name):
    own, value = town.as_user("w0"), unusual_field(name)
    refused(api.patch(town.at("w0"), json={name: value}, headers=own), 403)
    town.join("m0").match("w0", "m0")
    change(town, name)
    for route in (town.at("w0"), town.at("w0", "export")):
        refused(api.get(route, headers=own), 403)
    matches = api.get(town.at("m0", "matches"), headers=town.as_user("m0"))
    assert (f'"{name}":' in json.dumps(ok(matches))) == (name == "card")


@each_setting
def test_a_setting_goes_through_the_api_and_market_json_and_back(api, client, town, name, tmp_path):
    value = unusual_setting(name)
    assert ok(api.patch(town.route, json={name: value}))[name] == value
    write_market(export_folder(client, town.name), tmp_path)
    assert json.loads((tmp_path / "market.json").read_text())[name] == value
    assert ok(api.put(town.route, json={"plan_at": None}))[name] != value
    import_folder(client, town.name, read_market(tmp_path))
    assert ok(api.get(town.route))[name] == value


@each_setting
def test_a_setting_is_changed_in_the_console(api, operator, town, name):
    value = unusual_setting(name)
    wanted = settings_form.of(MarketSettings.model_validate({name: value})).fields
    typed = {f"set.{key}": one.text for key, one in wanted.items() if key.split(".")[0] == name}
    page = operator.client.get(url_of(town, "settings")).text
    assert all(f'name="{key}"' in page for key in typed)
    operator.send(url_of(town, "settings"), **typed)
    assert ok(api.get(town.route))[name] == value


@pytest.mark.parametrize("name", [n for n, about in ABOUT_SETTINGS.items() if about.flag_help])
def test_a_settings_flag_overrides_the_folders(name):
    value, flag = unusual_setting(name), name.replace("_", "-")
    folder = MarketFolder({"ann": Profile(gender=str(value), seeking=["man"])})  # may then open

    @click.command()
    @market_options
    def command(overrides):
        return overrides.apply(folder).settings

    switch = f"--{flag}" if value else f"--no-{flag}"
    given = switch if isinstance(value, bool) else f"--{flag}={value}"
    assert command([given], standalone_mode=False) == MarketSettings.model_validate({name: value})
    assert command([], standalone_mode=False) == folder.settings
