"""The `REQUITE_*` settings of a process."""

import difflib
import os
from typing import Literal, Self

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from requite.errors import InvalidInput

_ROTATED = "Also accepted, during a rotation."


class Config(BaseSettings):
    """`make docs` copies the descriptions to docs/reference.md."""

    model_config = SettingsConfigDict(
        env_prefix="REQUITE_", env_ignore_empty=True, allow_inf_nan=False
    )

    database_url: SecretStr | None = Field(
        None, description="`postgresql://…`, of a UTF-8 database on Postgres 15 or later."
    )
    redis_url: SecretStr | None = Field(None, description="`redis://…`, or `rediss://…` for TLS.")
    url: str | None = Field(None, description="The service's address, for `import` and `export`.")

    admin_key: SecretStr | None = Field(None, description="A long random string, for operators.")
    previous_admin_key: SecretStr | None = Field(None, description=_ROTATED)
    service_key: SecretStr | None = Field(
        None, description="A different key, for the app's backend."
    )
    previous_service_key: SecretStr | None = Field(None, description=_ROTATED)
    jwt_secret: SecretStr | None = Field(
        None, description="Verifies users' HS256 tokens. Use at least 32 characters."
    )
    previous_jwt_secret: SecretStr | None = Field(None, description=_ROTATED)
    jwks_url: str | None = Field(
        None, pattern="^https?://", description="An identity provider's public keys."
    )
    jwt_issuer: str | None = Field(None, description="The accepted `iss` values, joined by commas.")
    jwt_audience: str | None = Field(
        None, description="The accepted `aud` values, joined by commas."
    )
    cors_origins: str = Field(
        "", description="Origins that may call the mobile routes, joined by commas, or `*`."
    )
    webhook_url: SecretStr | None = Field(None, description="Where the schedulers push events.")
    webhook_secret: SecretStr | None = Field(
        None, description="Signs them: `whsec_`, then 24 bytes or more in base64."
    )
    webhook_concurrency: int = Field(
        1, ge=1, le=500, description="How many events may be pushed at once."
    )

    rate_limit: int = Field(600, ge=0, description="A token's requests in a minute. 0: no limit.")
    pool_size: int = Field(10, ge=1, description="Connections in each pool of an API process.")
    keep_alive_seconds: int = Field(
        75,
        ge=1,
        description="How long an idle connection is kept. Set it above your load balancer's.",
    )
    solver_seconds: float = Field(
        900, gt=0, description="The time allowed to a policy, a scorer or a simulation."
    )
    solver_memory_mb: int | None = Field(
        None, ge=1, description="The memory allowed to a policy or a scorer."
    )
    lease_seconds: float = Field(
        30, ge=1, description="How long a silent worker keeps its job before another takes it."
    )
    large_market_users: int = Field(
        50_000, ge=0, description="Markets with more users go to the workers' large queue."
    )
    part_users: int = Field(
        100_000,
        ge=2,
        description="Markets with more users are planned in parts of about this size.",
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="Requests are logged at `info`."
    )

    @classmethod
    def from_environment(cls) -> Self:
        try:
            return cls()
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            raise InvalidInput(f"REQUITE_{str(first['loc'][0]).upper()}: {first['msg']}") from None

    @classmethod
    def misspellings(cls) -> list[str]:
        """A warning for each variable that is nearly a setting, and so probably meant as one.

        Other names pass: Kubernetes, for one, sets `REQUITE_PORT` for a service of that name.
        """
        warnings = []
        for variable in sorted(os.environ):
            prefix, _, name = variable.lower().partition("_")
            if prefix == "requite" and name not in cls.model_fields:
                for meant in difflib.get_close_matches(name, cls.model_fields, n=1, cutoff=0.8):
                    warnings.append(f"{variable} is no setting: write REQUITE_{meant.upper()}")
        return warnings

    def required(self, name: str) -> str:
        """The value of a secret setting that the caller cannot do without."""
        value: SecretStr | None = getattr(self, name)
        if value is None:
            raise InvalidInput(f"set REQUITE_{name.upper()}")
        return value.get_secret_value()

    def accepted(self, name: str) -> list[str]:
        """A key and, during a rotation, the one before it."""
        values = (getattr(self, name), getattr(self, f"previous_{name}"))
        return [value.get_secret_value() for value in values if value is not None]
