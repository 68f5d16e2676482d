"""Settings, read from FADECAST_* environment variables."""

import os
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, IPvAnyNetwork, SecretStr
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

LogLevel = Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)]


def _words(text: Any) -> Any:
    return text.split() if isinstance(text, str) else text


def _networks(text: Any) -> Any:
    return text.replace(",", " ").split() if isinstance(text, str) else text


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="FADECAST_", env_ignore_empty=True, hide_input_in_errors=True
    )

    database_url: str = Field(default="sqlite:///fadecast.db", repr=False)
    api_key: SecretStr | None = None
    refresh: bool = True
    refresh_delay_seconds: float = Field(default=60, ge=0, le=3600)
    forecast_processes: int = Field(default=min(max(os.cpu_count() or 2, 2), 4), ge=1, le=64)
    sample_retention_days: float = Field(default=30, gt=0)
    log_level: LogLevel = "info"
    deliver: bool = True
    webhook_allow: Annotated[list[IPvAnyNetwork], NoDecode, BeforeValidator(_networks)] = []
    digest_urls: Annotated[list[str], NoDecode, BeforeValidator(_words)] = Field(
        default=[], repr=False
    )
    digest_every: Literal["daily", "weekly"] = "daily"
    digest_hour: int = Field(default=6, ge=0, le=23)
