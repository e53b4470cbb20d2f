"""Forms come from models, so they must suit whatever options a plugged-in policy has."""

from typing import Annotated, Literal

import pytest
from pydantic import Field

import requite
from app.console import settings_form
from app.console.charts import Axis
from app.console.forms import Form
from requite.model.settings import MarketSettings
from requite.policies.options import options_model


class Own(requite.Ranker):
    depth: Annotated[int, Field(ge=1, description="How far to look.")] = 2
    weight: float = 1.0
    limit: float | None = 0.5
    mode: Literal["calm", "bold"] = "calm"
    level: Literal[1, 2] = 1
    tag: str = "7"


FORM = Form.of(options_model(Own), {"weight": 2.5})


def test_each_option_gets_a_fitting_field():
    assert {name: (one.kind, one.text) for name, one in FORM.fields.items()} == {
        "fill": ("flag", "false"),
        "depth": ("number", "2"),
        "weight": ("number", "2.5"),
        "limit": ("number", "0.5"),
        "mode": ("choice", "calm"),
        "level": ("choice", "1"),
        "tag": ("text", "7"),
    }
    assert FORM.fields["depth"].words.help == "How far to look."


def test_only_changed_fields_come_back_each_in_its_own_type():
    typed = {"depth": "2", "weight": ".5", "limit": "", "mode": "bold", "level": "2", "tag": "8"}
    posted = {f"set.{name}": [text] for name, text in typed.items()}
    changes = FORM.as_posted(posted | {"set.fill": ["false", "true"]}).changes()
    assert changes == {
        "fill": True,
        "weight": 0.5,
        "limit": None,
        "mode": "bold",
        "level": 2,
        "tag": "8",
    }
    assert Own(**changes).level == 2


def test_every_setting_is_explained_and_shown_once():
    form = settings_form.of(MarketSettings())
    shown = [one for fields in settings_form.sections(form).values() for one in fields]
    assert sorted(one.name for one in shown) == sorted(form.fields)
    assert {name.partition(".")[0] for name in form.fields} == set(MarketSettings.model_fields)
    assert all(one.words.help for one in shown)


@pytest.mark.parametrize(
    ("values", "least_step", "ticks"),
    [
        ([], 1, [0, 1]),
        ([0.3, 2], 1, [0, 1, 2]),  # counts get no fractions
        ([1230], 1, [0, 500, 1000, 1500]),
        ([-0.13, 0.04], 0.01, [-0.15, -0.1, -0.05, 0, 0.05]),
    ],
)
def test_an_axis_has_round_steps_and_includes_zero(values, least_step, ticks):
    assert Axis.covering(values, least_step).ticks == pytest.approx(ticks)
