"""A market's settings as a form, in the words and the sections of their declarations."""

from dataclasses import replace
from typing import get_args

from app.console.forms import Field, Form
from requite.model.declarations import AboutSetting, Section, Words
from requite.model.settings import ABOUT_SETTINGS, MarketSettings


def of(settings: MarketSettings) -> Form:
    words: dict[str, Words] = dict(ABOUT_SETTINGS)
    for name, about in ABOUT_SETTINGS.items():
        words |= {f"{name}.{part}": own for part, own in about.parts.items()}
    return Form.of(MarketSettings, settings.model_dump(mode="json"), words)


def _saying_when_it_acts(one: Field, about: AboutSetting) -> Field:
    if about.acts is None:
        return one
    words = replace(one.words, help=f"{one.words.help} A change acts {about.acts}.")
    return replace(one, words=words)


def sections(form: Form) -> dict[str, list[Field]]:
    """The form's fields under their headings."""
    by_title: dict[str, list[Field]] = {title: [] for title in get_args(Section)}
    for name, one in form.fields.items():
        about = ABOUT_SETTINGS[name.partition(".")[0]]
        by_title[about.section].append(_saying_when_it_acts(one, about))
    return {title: fields for title, fields in by_title.items() if fields}
