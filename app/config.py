"""The `REQUITE_*` settings of a process."""

import difflib
import os
from typing import Literal, Self

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from requite.errors import InvalidInput


class Config(BaseSettings):
    """docs/settings.md describes each field."""

    model_config = SettingsConfigDict(
        env_prefix="REQUITE_", env_ignore_empty=True, allow_inf_nan=False
    )

    database_url: SecretStr | None = None
    redis_url: SecretStr | None = None
    url: str | None = None

    admin_key: SecretStr | None = None
    previous_admin_key: SecretStr | None = None
    service_key: SecretStr | None = None
    previous_service_key: SecretStr | None = None
    jwt_secret: SecretStr | None = None
    previous_jwt_secret: SecretStr | None = None
    jwks_url: str | None = Field(None, pattern="^https?://")
    jwt_issuer: str | None = None
    jwt_audience: str | None = None
    cors_origins: str = ""
    webhook_url: SecretStr | None = None
    webhook_secret: SecretStr | None = None
    webhook_concurrency: int = Field(1, ge=1, le=500)

    rate_limit: int = Field(600, ge=0)
    pool_size: int = Field(10, ge=1)
    keep_alive_seconds: int = Field(75, ge=1)
    solver_seconds: float = Field(900, gt=0)
    solver_memory_mb: int | None = Field(None, ge=1)
    lease_seconds: float = Field(30, ge=1)
    large_market_users: int = Field(50_000, ge=0)
    part_users: int = Field(100_000, ge=2)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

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
