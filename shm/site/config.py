"""What `site.toml` may hold."""

from collections.abc import Callable
from datetime import UTC, date, datetime, tzinfo
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from shm.errors import ShmError, suggest
from shm.times import parse_time_ns, parse_zone
from shm.units import parse_unit


def _checked_by(check: Callable[[str], object]) -> AfterValidator:
    def validate(text: str) -> str:
        check(text)
        return text

    return AfterValidator(validate)


def _check_curve(curve: str) -> None:
    from shm.fatigue.library import parse_curve

    parse_curve(curve)


def _check_country(country: str) -> None:
    from shm.loads.calendar import check_country

    check_country(country)


def _check_unit(unit: str) -> None:
    if parse_unit(unit) is None:
        raise ShmError(f"Unknown unit '{unit}'. Use, for example, microstrain, strain or degC.")


Zone = Annotated[str, _checked_by(parse_zone)]
CurveId = Annotated[str, _checked_by(_check_curve)]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
TimeText = Annotated[
    str, BeforeValidator(lambda v: v.isoformat() if isinstance(v, date | datetime) else v)
]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]


class Section(BaseModel):
    """A table of `site.toml`. An unknown key is an error that names the nearest known one."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ShmError(f"Unknown key '{key}'. {suggest(key, cls.model_fields)}")
        return table


class IngestSettings(Section):
    """The flags of `shm ingest`, saved."""

    channels: Names = ()
    timezone: Zone | None = None
    unit: Names = ()
    rate_hz: Positive | None = None
    start: TimeText | None = None
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None


class WatchSettings(Section):
    """For `shm watch`. Folders count from the site's; patterns are globs of file names."""

    folders: Names = ()
    poll_seconds: Annotated[Positive, Field(le=86_400)] = 2.0
    patterns: Names = ()


def _check_topic(topic: str) -> None:
    *upper, last = topic.split("/")
    plain = [level for level in (*upper, "+" if last == "#" else last) if level != "+"]
    if not topic or any("#" in level or "+" in level for level in plain):
        raise ShmError(f"'{topic}' is not a topic filter. Write it like viaduct/+/strain or a/#.")


class MqttSettings(Section):
    """Files are relative to the site's folder. The password is never written here."""

    topics: Annotated[
        tuple[Annotated[str, _checked_by(_check_topic)], ...],
        Field(min_length=1),
        BeforeValidator(lambda v: [v] if isinstance(v, str) else v),
    ]
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535, strict=True)] | None = None
    client_id: str | None = None
    username: str | None = None
    password_file: str | None = None
    tls: Annotated[bool, Field(strict=True)] = False
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    @model_validator(mode="after")
    def _refuse_idle_keys(self) -> "MqttSettings":
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ShmError("Certificates are used only with TLS. Add tls = true.")
        if self.password_file and not self.username:
            raise ShmError("A password needs a user. Add username.")
        return self


class ListenSettings(Section):
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535, strict=True)] = 8470
    cert_file: str | None = None
    key_file: str | None = None
    flush_seconds: Annotated[Positive, Field(le=3600)] = 60.0
    mqtt: MqttSettings | None = None


class AnalysisSettings(Section):
    gate_microstrain: Annotated[Number, Field(ge=0)] = 1.0
    screening: Annotated[bool, Field(strict=True)] = True
    window_hours: Literal[1, 2, 3, 4, 6, 8, 12, 24] = 12
    day_start_hour: Annotated[int, Field(ge=0, le=23, strict=True)] = 6


class Interval(Section):
    start: TimeText
    end: TimeText
    reason: str = ""


class Calibration(Section):
    """From `valid_from` on, strain is the stored value times `gain`, and counting starts anew."""

    valid_from: TimeText
    gain: Positive = 1.0
    reason: str = ""


class ChannelSettings(Section):
    unit: Annotated[str, _checked_by(_check_unit)] | None = None
    temperature: Names = ()
    screening: Annotated[bool, Field(strict=True)] | None = None
    overload_microstrain: Positive | None = None
    exclude: tuple[Interval, ...] = ()
    restore: tuple[Interval, ...] = ()
    calibration: tuple[Calibration, ...] = ()


class DetailDefaults(Section):
    curve: CurveId | None = None
    # Above 1000 it is surely in MPa, and would give a wrong number that looks right.
    modulus_gpa: Annotated[Positive, Field(le=1000)] = 210.0
    stress_factor: Positive = 1.0
    target_beta: Annotated[Positive, Field(le=8)] = 3.7
    slow_cycles: Annotated[bool, Field(strict=True)] = False


class DetailSettings(DetailDefaults):
    channel: str


class SiteConfig(Section):
    name: str = ""
    timezone: Zone | None = None
    country: Annotated[str, _checked_by(_check_country)] | None = None
    opened: Annotated[int, Field(ge=1800, le=2200, strict=True)] | None = None
    service_life_years: Annotated[int, Field(ge=1, le=500, strict=True)] = 100
    traffic_growth_percent: Annotated[Number, Field(ge=-10, le=10)] = 0.0
    simulated: Annotated[bool, Field(strict=True)] = False
    ingest: IngestSettings = IngestSettings()
    watch: WatchSettings = WatchSettings()
    listen: ListenSettings = ListenSettings()
    analysis: AnalysisSettings = AnalysisSettings()
    defaults: DetailDefaults = DetailDefaults()
    channels: dict[str, ChannelSettings] = {}
    details: dict[str, DetailSettings] = {}

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone) if self.timezone else UTC

    @model_validator(mode="after")
    def _check_times(self) -> "SiteConfig":
        for name, channel in self.channels.items():
            try:
                for calibration in channel.calibration:
                    parse_time_ns(calibration.valid_from, self.zone)
                for interval in (*channel.exclude, *channel.restore):
                    start, end = (
                        parse_time_ns(t, self.zone) for t in (interval.start, interval.end)
                    )
                    if end <= start:
                        raise ShmError(f"The end {interval.end} is not after the start.")
            except ShmError as error:
                raise ShmError(f"channels.{name}: {error}") from None
        return self

    def channel(self, name: str) -> ChannelSettings:
        return self.channels.get(name) or ChannelSettings()

    def details_for(self, strain_channels: list[str]) -> dict[str, DetailSettings]:
        """The named details over the defaults, and one for each strain channel that has none."""
        defaults = dict(self.defaults)
        details = {
            name: DetailSettings.model_construct(
                **defaults | {key: getattr(detail, key) for key in detail.model_fields_set}
            )
            for name, detail in self.details.items()
        }
        named = {detail.channel for detail in details.values()}
        for channel in strain_channels:
            if channel not in named:
                name = f"{channel} (channel)" if channel in details else channel
                details[name] = DetailSettings.model_construct(**defaults, channel=channel)
        return details
