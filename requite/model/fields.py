"""The text and number types that the API, the files and the settings all validate with."""

import re
import unicodedata
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from requite.errors import InvalidInput

Model = TypeVar("Model", bound=BaseModel)

MAX_BATCH_SIZE = 100
MAX_ID_LENGTH = 128
MAX_SEED = 2**53  # JSON's readers keep whole numbers exactly up to here

# `str.isprintable` refuses far more: the joiners of Persian and of emoji, every space but ASCII's,
# and all that is newer than Python's edition of Unicode.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028\u2029"  # control characters and line breaks
    r"\u202a-\u202e\u2066-\u2069"  # controls that turn the text after them around
    r"\ud800-\udfff\ufeff\ufffe\uffff]"  # the remains of a wrong decoding
)


class Checked(BaseModel):
    """A value that checks itself: no unknown fields, no NaN and no infinities."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def validated(model: type[Model], values: Any, within: str = "") -> Model:
    """`values` as a `model`, or an `InvalidInput` that names the field, under `within`."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InvalidInput.from_validation(error, within) from error


def check_id(text: str) -> str:
    if not (0 < len(text) <= MAX_ID_LENGTH and text.isprintable()):
        raise ValueError(f"an id is 1 to {MAX_ID_LENGTH} printable characters")
    if "/" in text or text in (".", ".."):
        raise ValueError("an id may not contain '/', nor be '.' or '..'")
    return text


def is_printable(text: str) -> bool:
    return not _UNPRINTABLE.search(text)


def visible(text: str) -> str:
    """Without joiners, marks of direction and the like, which take no room of their own."""
    return text if text.isascii() else "".join(c for c in text if unicodedata.category(c) != "Cf")


def check_label(text: str) -> str:
    if not is_printable(text) or not visible(text).strip():
        raise ValueError("must be printable text, and not blank")
    return text


def _refuse_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def complaining(cause: str) -> WrapValidator:
    """Says `cause` where Pydantic would quote a pattern, or complain of each side of a union."""

    def check(given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(given)
        except ValidationError as error:
            raise ValueError(cause) from error

    return WrapValidator(check)


Numeric = BeforeValidator(_refuse_bool)

Id = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH), AfterValidator(check_id)]
Label = Annotated[str, Field(min_length=1, max_length=128), AfterValidator(check_label)]
Seed = Annotated[int, Field(ge=0, le=MAX_SEED), Numeric]
BatchSize = Annotated[int, Field(ge=1, le=MAX_BATCH_SIZE), Numeric]
