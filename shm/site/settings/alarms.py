"""What `[alarms]`, `[notify]` and `[reports]` in `site.toml` may hold."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from shm.core.errors import ShmError, suggest
from shm.site.settings.section import ONE_OR_MORE, Names, Number, Port, Positive, Section

ALARM_KINDS = {
    "disk": "Low disk space",
    "crack": "Unrepaired crack",
    "silent": "No data",
    "reliability": "Reliability below target",
    "damage_rate": "Damage above forecast",
    "sensor": "Faulty sensor",
    "drift": "Thermal drift",
    "overload": "Overload",
    "analysis": "Analysis failing",
}
"""Each kind of alarm with its title, in the order in which their rules run."""
Every = Literal["week", "month", "year"]


def _check_kind(kind: str) -> str:
    if kind not in ALARM_KINDS:
        raise ShmError(f"There is no kind of alarm '{kind}'. {suggest(kind, ALARM_KINDS)}")
    return kind


Kind = Annotated[str, AfterValidator(_check_kind)]


def _check_address(address: str) -> str:
    if not re.fullmatch(r"[\w+'-]+(\.[\w+'-]+)*@[\w-]+(\.[\w-]+)*", address, re.ASCII):
        raise ShmError(f"{address!r} is not a mail address. Write it like duty@example.org.")
    return address


Address = Annotated[str, AfterValidator(_check_address)]
Addresses = Annotated[tuple[Address, ...], ONE_OR_MORE]


class AlarmSettings(Section):
    silent_minutes: Annotated[Positive, Field(le=1e6)] = 120.0
    remaining_life_years: Annotated[int, Field(ge=0, le=500, strict=True)] | None = None
    disk_free_gb: Positive | None = None
    off: Annotated[tuple[Kind, ...], ONE_OR_MORE] = ()
    ignore_channels: Names = ()


class MailSettings(Section):
    """Files are relative to the site's folder."""

    host: Annotated[str, Field(min_length=1)]
    sender: Address
    to: Addresses = ()
    security: Literal["starttls", "tls", "none"] = "starttls"
    port: Port | None = None
    username: str | None = None
    password_file: str | None = None
    ca_file: str | None = None

    @model_validator(mode="after")
    def _check_login(self) -> "MailSettings":
        if self.password_file and not self.username:
            raise ShmError("A password needs a user. Add username.")
        local = self.host in ("localhost", "127.0.0.1", "::1")
        if self.username and self.security == "none" and not local:
            raise ShmError('The password would travel unencrypted. Set security = "starttls".')
        return self


class WebhookSettings(Section):
    url_file: str | None = None
    ca_file: str | None = None


class NotifySettings(Section):
    mail: MailSettings | None = None
    webhook: WebhookSettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_secrets(cls, table: Any) -> Any:
        """Before the usual checks, whose messages quote a wrong value."""
        for route, key, variable in (
            ("mail", "password", "SHM_SMTP_PASSWORD"),
            ("webhook", "url", "SHM_WEBHOOK_URL"),
        ):
            given = table.get(route) if isinstance(table, dict) else None
            if isinstance(given, dict) and (key in given or "://" in str(given.get(f"{key}_file"))):
                raise ShmError(
                    f"The {route} {key} is a secret, and does not belong in site.toml. Put it in "
                    f"a file named by {key}_file, or in the environment variable {variable}."
                )
        return table


class ReportSettings(Section):
    every: Annotated[tuple[Every, ...], ONE_OR_MORE] = ("month",)
    grace_hours: Annotated[Number, Field(ge=0, le=8784)] = 6.0
    to: Addresses = ()
