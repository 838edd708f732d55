"""The broker and the topics. These are stored with every run, so they say only where a password is kept."""

import codecs
import os
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from drivers.errors import LinkError
from drivers.links.address import Timeout
from drivers.roles import DriverSettings
from drivers.units import UNITS

_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Channel(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    topic: str = Field(min_length=1, max_length=1000)
    unit: str
    key: str | None = Field(default=None, min_length=1)
    time_key: str | None = Field(default=None, min_length=1)

    @field_validator("topic")
    @classmethod
    def _one_topic(cls, topic: str) -> str:
        if set(topic) & set("+#\0"):
            raise ValueError("name one topic: a wildcard would mix the readings of several sensors")
        return topic

    @field_validator("unit")
    @classmethod
    def _known(cls, unit: str) -> str:
        if unit not in UNITS:
            raise ValueError(f"choose from {', '.join(UNITS)}")
        return unit

    @model_validator(mode="after")
    def _time_beside_a_value(self) -> Self:
        if self.time_key and not self.key:
            raise ValueError("a time_key needs a key for the value")
        return self


class TopicSettings(DriverSettings):
    address: str = Field(description="The broker: mqtt://host:port, or mqtts://host:port for TLS.")
    channels: dict[str, Channel] = Field(
        default={}, description="For each channel its topic and unit, and for JSON its key and time_key."
    )
    timeout_s: Timeout = 10.0
    hold_s: float = Field(
        default=0.0, ge=0, le=600, description="How long a message may stand for the present value, in s."
    )
    max_delay_s: float = Field(
        default=5.0, gt=0, le=600, description="How far a message's own time may be from its arrival, in s."
    )
    username: str | None = Field(default=None, min_length=1, description="The user's name at the broker.")
    password_file: str | None = Field(default=None, description="The full path of a file with the password.")
    password_env: str | None = Field(
        default=None,
        pattern=r"^[A-Z_][A-Z0-9_]*$",
        description="The name of an environment variable that holds the password.",
    )
    ca_file: str | None = Field(
        default=None, description="The full path of the certificate to trust, in place of the system's."
    )

    @field_validator("address")
    @classmethod
    def _broker_alone(cls, address: str) -> str:
        if "@" in address:
            raise ValueError("it is stored with every run, so use username and password_file instead")
        url = urlsplit(address)
        extra = url.path.strip("/") or url.query or url.fragment
        if url.scheme not in _PORTS or not url.hostname or url.port == 0 or extra:
            raise ValueError("write mqtt://host:port or mqtts://host:port")
        return address

    @field_validator("password_file", "ca_file")
    @classmethod
    def _full_path(cls, path: str | None) -> str | None:
        if path is not None and not Path(path).is_absolute():
            raise ValueError("give the file's full path")
        return path

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("give password_file or password_env, not both")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password needs a username")
        if self.ca_file and not self.tls:
            raise ValueError("a ca_file needs an mqtts:// address")
        return self

    @property
    def tls(self) -> bool:
        return urlsplit(self.address).scheme == "mqtts"

    @property
    def endpoint(self) -> tuple[str, int]:
        url = urlsplit(self.address)
        return str(url.hostname), url.port or _PORTS[url.scheme]

    def secret(self) -> str | None:
        if self.password_env:
            source, password = f"the variable {self.password_env}", os.environ.get(self.password_env, "")
        elif self.password_file:
            source, password = self.password_file, self._text_of(Path(self.password_file)).strip()
        else:
            return None
        if not password:
            raise LinkError(f"{self.address}: there is no password in {source}")
        return password

    def _text_of(self, path: Path) -> str:
        try:
            data = path.read_bytes()
            wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            return data.decode("utf-16" if wide else "utf-8-sig")
        except OSError as error:
            raise LinkError(f"{self.address}: {path} cannot be read: {error.strerror}") from None
        except ValueError:
            raise LinkError(f"{self.address}: {path} is not UTF-8 text") from None
