"""The errors that Requite raises on purpose. Their messages are written for users."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

# By Pydantic's type of error, where its own words are those of a validator or of Python.
_PLAIN_CAUSES = {
    "too_short": "may not be empty",
    "string_too_short": "may not be empty",
    "too_long": "may have at most {max_length} items",
    "string_too_long": "may have at most {max_length} characters",
    "string_type": "must be text, in quotes",
    "list_type": "must be a list, in square brackets",
    "tuple_type": "must be a list, in square brackets",
    "dict_type": "must be an object of names and their values",
}


def cause_of(fault: Mapping[str, Any]) -> str:
    """One of Pydantic's complaints, in words that follow the name of its field."""
    plain, limits = _PLAIN_CAUSES.get(fault["type"]), fault.get("ctx", {})
    if plain and limits.get("min_length", 1) == 1:
        return plain.format_map(limits)
    return str(fault["msg"]).removeprefix("Value error, ")


class RequiteError(Exception):
    """The root of every error that Requite raises on purpose.

    Where a table is at fault, `row` is the position of its first bad row, counted from 0, and
    `column` names the column. For a file, `row` is the line. Otherwise both are None.

    >>> import requite
    >>> try:
    ...     requite.Market().add_users([{"id": "ann", "gender": "f", "seeking": "m", "age": 16}])
    ... except requite.RequiteError as error:
    ...     print(error.row, error.column)
    0 age
    """

    def __init__(
        self,
        message: str,
        *,
        field: str | None = None,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        super().__init__(message)
        self.field = field  # the setting, option or field of a request that is at fault
        self.row = row
        self.column = column


class InvalidInput(RequiteError):
    """The input makes no sense as given. Nothing has been changed.

    >>> import requite
    >>> requite.Market({"batch_size": 0})
    Traceback (most recent call last):
    requite.errors.InvalidInput: batch_size: Input should be greater than or equal to 1
    """

    @classmethod
    def from_validation(cls, error: ValidationError, within: str = "") -> "InvalidInput":
        """The first complaint of a Pydantic model, as `field: cause`."""
        first = error.errors(include_input=False)[0]
        field = ".".join(str(part) for part in (within, *first["loc"]) if part != "")
        cause = cause_of(first)
        return cls(f"{field}: {cause}" if field else cause, field=field or None)


class RejectedPlan(RequiteError):
    """A policy's plan breaks the market's rules, so none of it is shown.

    >>> import requite
    >>> class Matchmaker(requite.Policy):
    ...     def choose(self, pairs):
    ...         return [("ann", "bob")]
    >>> market = requite.Market(policy=Matchmaker())
    >>> market.add_users([{"id": name, "gender": "f", "seeking": "m"} for name in ("ann", "bob")])
    >>> market.plan()
    Traceback (most recent call last):
    requite.errors.RejectedPlan: the plan was rejected: it shows a pair that is closed, blocked or
    not among the potentials ('ann' is shown 'bob')
    """

    def __init__(self, rule: str, example: str = "") -> None:
        self.rule, self.example = rule, example
        super().__init__(f"{self.reason} ({example})" if example else self.reason)

    @property
    def reason(self) -> str:
        """Without the example, which names users and so must not be stored."""
        return f"the plan was rejected: {self.rule}"

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.rule, self.example)


class WrongBound(RequiteError):
    """A plan is worth more than its own upper bound, which only a fault of ours can cause."""


class NotFound(RequiteError):
    """The thing asked for does not exist."""


class Conflict(RequiteError):
    """The input contradicts what is already recorded."""


class Forbidden(RequiteError):
    """The caller may not do this."""


class Unavailable(RequiteError):
    """Something that Requite depends on is away; the same call may work later."""
