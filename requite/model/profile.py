"""What a market knows about one user: a row of users.csv, or the body of `PUT /users/{id}`.

A new field takes a declaration in `Profile`, and a migration that adds its column to `users`. It
may be a `bool`, `int`, `float`, `str` or `date`, a `list` of text or a `dict`. Only the backend
reads and writes profiles: no field but the card is ever served to a user's token.
"""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Any, get_origin

import orjson
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from requite.model.ages import ADULT_AGE, EARLIEST_ZONE, TOO_YOUNG, age_on, today
from requite.model.attributes import UserAttributes, UserFilters
from requite.model.declarations import AboutField, annotations_of, bare_type
from requite.model.fields import BatchSize, Checked, Label, Numeric
from requite.model.vectors import Vector

MAX_CARD_BYTES = 4096
MAX_CARD_DEPTH = 8
MAX_AGE = 150


def _check_card_part(value: object, depth: int) -> None:
    if isinstance(value, dict | list):
        if depth > MAX_CARD_DEPTH:
            raise ValueError(f"may nest at most {MAX_CARD_DEPTH} levels")
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            _check_card_part(part, depth + 1)
    elif isinstance(value, str) and "\0" in value:
        raise ValueError("may not contain a NUL character")
    elif isinstance(value, int | float) and not abs(value) < 2**63:
        raise ValueError("holds a number that is NaN or beyond ±2^63")


def _check_card(card: dict[str, Any]) -> dict[str, Any]:
    _check_card_part(card, 1)
    try:
        size = len(orjson.dumps(card))
    except TypeError as error:
        raise ValueError("must be JSON in valid Unicode") from error
    if size > MAX_CARD_BYTES:
        raise ValueError(f"may take at most {MAX_CARD_BYTES} bytes as JSON, not {size}")
    return card


def _check_adult(age: float) -> float:
    if age < ADULT_AGE:
        raise ValueError(TOO_YOUNG)
    return age


def _refuse_other_than_a_day(value: object) -> object:
    """pydantic would take a number, such as the year 1994, for seconds since 1970."""
    is_text = isinstance(value, str) and value.count("-") == 2
    if not (is_text or (isinstance(value, date) and not isinstance(value, datetime))):
        raise ValueError("must be a date as year-month-day, such as 1994-03-31")
    return value


def _check_birth_date(born: date) -> date:
    age = age_on(today(EARLIEST_ZONE), born)  # `require_adult` then asks in the market's zone
    if not 0 <= age <= MAX_AGE:
        raise ValueError(f"must lie within the last {MAX_AGE} years")
    _check_adult(age)
    return born


Card = Annotated[dict[str, Any], AfterValidator(_check_card)]
Age = Annotated[
    float,
    Field(le=MAX_AGE, json_schema_extra={"minimum": 18}),
    Numeric,
    AfterValidator(_check_adult),
]
BirthDate = Annotated[
    date, BeforeValidator(_refuse_other_than_a_day), AfterValidator(_check_birth_date)
]
AgeLimit = Annotated[float, Field(ge=0, le=1000), Numeric]
Height = Annotated[float, Field(gt=0, le=300), Numeric]
HeightLimit = Annotated[float, Field(ge=0, le=1000), Numeric]
Education = Annotated[int, Field(ge=1, le=3), Numeric]
Score = Annotated[float, Field(ge=0, le=10), Numeric]
Latitude = Annotated[float, Field(ge=-90, le=90), Numeric]
Longitude = Annotated[float, Field(ge=-180, le=180), Numeric]
Distance = Annotated[float, Field(ge=0, le=100_000), Numeric]


class Profile(Checked):
    gender: Annotated[Label, AboutField(decides_who_suits=True, often_called="sex")] = Field(
        description="Free text, compared exactly."
    )
    seeking: Annotated[
        list[Label],
        AboutField(decides_who_suits=True, often_called="lookingfor interestedin seeks showme"),
    ] = Field(min_length=1, max_length=100, description="Genders sought.")
    age: Annotated[Age | None, AboutField(decides_who_suits=True)] = None
    height_cm: Annotated[
        Height | None,
        AboutField(decides_who_suits=True, often_called="height", label="Height", unit=" cm"),
    ] = None
    education: Annotated[
        Education | None,
        AboutField(decides_who_suits=True, often_called="edu educationlevel", unit=" of 3"),
    ] = None
    race: Annotated[
        Label | None,
        AboutField(decides_who_suits=True, often_called="ethnicity"),
    ] = None
    religion: Annotated[
        Label | None,
        AboutField(decides_who_suits=True, often_called="faith"),
    ] = None
    score: Annotated[
        Score | None, AboutField(often_called="rating attractiveness", unit=" of 10")
    ] = None
    latitude: Annotated[
        Latitude | None,
        AboutField(decides_who_suits=True, often_called="lat"),
    ] = None
    longitude: Annotated[
        Longitude | None, AboutField(decides_who_suits=True, often_called="lng lon long")
    ] = Field(None, validate_default=True)
    min_age: Annotated[
        AgeLimit | None,
        AboutField(decides_who_suits=True, often_called="agemin agefrom minimumage"),
    ] = None
    max_age: Annotated[
        AgeLimit | None, AboutField(decides_who_suits=True, often_called="agemax ageto maximumage")
    ] = None
    min_height_cm: Annotated[
        HeightLimit | None,
        AboutField(decides_who_suits=True, often_called="minheight heightmin heightmincm"),
    ] = None
    max_height_cm: Annotated[
        HeightLimit | None,
        AboutField(decides_who_suits=True, often_called="maxheight heightmax heightmaxcm"),
    ] = None
    max_distance_km: Annotated[
        Distance | None,
        AboutField(
            decides_who_suits=True,
            often_called="maxdistance distancemax distance distancekm radius radiuskm",
        ),
    ] = None
    batch_size: BatchSize | None = Field(None, description="Overrides the market's.")
    sees_likes: bool = Field(False, description="Whether the user may see who liked them.")
    paused: Annotated[
        bool | None, AboutField(kept_unless_given=True, often_called="ispaused snoozed")
    ] = Field(None, description="Left as it is unless given.")
    card: Card | None = Field(None, description="A small object, handed back in batches.")
    birth_date: Annotated[
        BirthDate | None,
        AboutField(
            decides_who_suits=True,
            also_headed=("date_of_birth", "dob", "birthday"),
            often_called="born bornon bornat birth birthdt",
            label="Born",
        ),
    ] = Field(
        None, description="Gives the age on each day, in place of `age`. Never served to others."
    )
    hidden: Annotated[
        bool | None,
        AboutField(
            kept_unless_given=True,
            often_called="ishidden shadowbanned suspended issuspended",
        ),
    ] = Field(
        None,
        description="Shown to nobody, with their likes and new matches held. Their token cannot "
        "tell. Left as it is unless given.",
    )
    incognito: Annotated[
        bool | None, AboutField(kept_unless_given=True, often_called="isincognito invisible")
    ] = Field(
        None, description="Shown only to those whom they have liked. Left as it is unless given."
    )
    banned: Annotated[
        bool | None, AboutField(kept_unless_given=True, often_called="isbanned ban")
    ] = Field(
        None,
        description="Their token gets 403, they are shown to nobody, and their matches leave "
        "everyone's lists until it is lifted. Left as it is unless given.",
    )
    attributes: Annotated[UserAttributes | None, AboutField(decides_who_suits=True)] = Field(
        None, description="The app's own, each with one value or a list of them."
    )
    filters: Annotated[UserFilters | None, AboutField(decides_who_suits=True)] = Field(
        None,
        description="Deal-breakers. Another user passes if, for each name, they have one of the "
        "values or lack the attribute. A name may also be `religion`, `race`, `education` or "
        "`gender`.",
    )
    viewer_vector: Annotated[
        Vector | None,
        AboutField(
            kept_unless_given=True,
            often_called="queryvector queryembedding uservector userembedding",
        ),
    ] = Field(
        None,
        description="From the app's own model: what the user looks for. Without it, that is their "
        "`profile_vector`. Left as it is unless given, and `[]` removes it.",
    )
    profile_vector: Annotated[
        Vector | None,
        AboutField(
            kept_unless_given=True,
            often_called="vector embedding itemvector itemembedding profileembedding",
        ),
    ] = Field(
        None,
        description="What the user is. Its dot product with another's `viewer_vector`, at any "
        "scale, says how much they will like this user. Left as it is unless given, and `[]` "
        "removes it.",
    )

    @field_validator("gender", "seeking")
    @classmethod
    def _no_separator(cls, value: str | list[str]) -> str | list[str]:
        if "|" in "".join(value):
            raise ValueError("a gender may not contain '|', which joins several in users.csv")
        return value

    @field_validator("max_age", "max_height_cm")
    @classmethod
    def _not_below_its_least(cls, most: float | None, info: ValidationInfo) -> float | None:
        name = str(info.field_name).removeprefix("max_")
        least = info.data.get(f"min_{name}")
        if least is not None and most is not None and least > most:
            raise ValueError(f"min_{name} is above max_{name}")
        return most

    @field_validator("longitude")
    @classmethod
    def _goes_with_latitude(cls, longitude: float | None, info: ValidationInfo) -> float | None:
        # A latitude that is not in `info.data` has been refused already.
        if "latitude" in info.data and (info.data["latitude"] is None) != (longitude is None):
            raise ValueError("latitude and longitude go together")
        return longitude


def _type_of(name: str) -> type:
    bare = bare_type(Profile.model_fields[name].annotation)
    return get_origin(bare) or bare


FIELD_TYPES = {name: _type_of(name) for name in Profile.model_fields}  # a vector is a `Sequence`
ABOUT_FIELDS = annotations_of(Profile, AboutField)
KEPT_UNLESS_GIVEN = [name for name, about in ABOUT_FIELDS.items() if about.kept_unless_given]
DECIDE_WHO_SUITS = [name for name, about in ABOUT_FIELDS.items() if about.decides_who_suits]


def upserted(known: Mapping[str, Profile], given: Mapping[str, Profile]) -> dict[str, Profile]:
    """`known` with the `given` profiles added or replaced, but for what stays unless given."""

    def replacing(old: Profile, new: Profile) -> Profile:
        kept = [n for n in KEPT_UNLESS_GIVEN if getattr(old, n) and getattr(new, n) is None]
        return new.model_copy(update={n: getattr(old, n) for n in kept}) if kept else new

    replaced = {id_: replacing(known[id_], new) for id_, new in given.items() if id_ in known}
    return {**known, **given, **replaced}
