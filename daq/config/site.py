"""The connections of `rig.toml`: broker, database and console. They hold secrets, so they are never stored."""

import ipaddress
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr, model_validator

from daq.config.lab import Lab
from daq.errors import InputError
from daq.files.text import read_text
from daq.files.toml import validate


class Connection(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)

    folder: Path = Field(Path(), exclude=True)
    """Where relative paths start: the folder of `rig.toml`."""
    password: SecretStr | None = None
    password_file: Path | None = None

    def path(self, relative: Path | str) -> Path:
        return self.folder / Path(relative).expanduser()

    def secret(self) -> str | None:
        if self.password is not None:
            return self.password.get_secret_value() or None
        if self.password_file is None:
            return None
        path = self.path(self.password_file)
        if not (password := read_text(path).strip()):
            raise InputError(f"{path}: the password file is empty")
        return password


def _host(host: str) -> str:
    if not host or any(mark in host for mark in "/@ "):
        raise ValueError("give a host name or an IP address alone")
    return host


Host = Annotated[str, AfterValidator(_host)]


class MqttSettings(Connection):
    host: Host = "127.0.0.1"
    port: int = Field(1883, ge=0, le=65535)
    embedded: bool = True
    protocol: Literal["auto", "3.1.1", "5"] = "auto"
    username: str | None = None
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    position_hz: float = Field(20.0, gt=0, le=100)

    @property
    def reachable_host(self) -> str:
        """A broker that listens on every address is reached on this computer's own."""
        return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("certificates are given, so set tls = true")
        return self


class DatabaseSettings(Connection):
    url: SecretStr = SecretStr("sqlite:///dmi.db")
    spool_dir: Path = Path()
    spool_mb: float = Field(2000.0, gt=0)
    min_free_mb: float = Field(50.0, ge=0)
    trend_s: float = Field(10.0, ge=0.1)


class ConsoleSettings(Connection):
    enabled: bool = True
    host: Host = "127.0.0.1"
    port: int = Field(8080, ge=0, le=65535)
    names: list[Host] = []
    """Further host names by which browsers reach it."""

    def required_secret(self) -> str | None:
        """Checked when a console starts, so that a mistake here cannot hold up `dmi abort`."""
        if (password := self.secret()) is None and not is_loopback(self.host):
            raise InputError(
                f"console: on {self.host} other computers could move the stage, so it needs a password; "
                "set password_file in [console], or DMI_CONSOLE__PASSWORD"
            )
        return password


class Site(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    mqtt: MqttSettings = MqttSettings()
    database: DatabaseSettings = DatabaseSettings()
    console: ConsoleSettings = ConsoleSettings()
    lab: Lab = Lab()


def site_from(
    data: Mapping[str, Any], source: str, folder: Path, environ: Mapping[str, str] = os.environ
) -> Site:
    """Take the site's tables from a parsed file, with `DMI_<TABLE>__<KEY>` variables laid over them."""
    tables = {}
    for name in Site.model_fields:
        table = data.get(name, {})
        prefix = f"DMI_{name.upper()}__"
        variables = {key: value for key, value in environ.items() if key.startswith(prefix)}
        if variables:
            source += " with " + ", ".join(sorted(variables))
        overrides = {key.removeprefix(prefix).lower(): value for key, value in variables.items()}
        tables[name] = {**table, **overrides, "folder": folder} if isinstance(table, dict) else table
    return validate(Site, tables, source)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
