"""What `site.toml` may hold."""

from collections.abc import Callable
from datetime import UTC, date, datetime, tzinfo
from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    model_validator,
)

from shm.core.errors import ShmError
from shm.core.times import parse_time_ns, parse_zone
from shm.core.units import check_unit, split_rule
from shm.site.settings.alarms import AlarmSettings, NotifySettings, ReportSettings
from shm.site.settings.factors import expand_factors
from shm.site.settings.fits import expand_curve
from shm.site.settings.planning import PlanSettings
from shm.site.settings.section import ONE_OR_MORE, Names, Number, Port, Positive, Section, Switch


def _checked_by(check: Callable[[str], object]) -> AfterValidator:
    def validate(text: str) -> str:
        check(text)
        return text

    return AfterValidator(validate)


def _checked_curve(curve: str, info: ValidationInfo) -> str:
    """A saved fit becomes its numbers here, so that nothing further on needs its file."""
    from shm.fatigue.library import parse_curve

    curve = expand_curve(curve, info.context or Path())
    parse_curve(curve)
    return curve


def _check_country(country: str) -> None:
    from shm.loads.calendar import check_country

    check_country(country)


def _check_unit_rule(rule: str) -> None:
    check_unit(split_rule(rule)[1])


Zone = Annotated[str, _checked_by(parse_zone)]
CurveId = Annotated[str, AfterValidator(_checked_curve)]
TimeText = Annotated[
    str, BeforeValidator(lambda v: v.isoformat() if isinstance(v, date | datetime) else v)
]


class IngestSettings(Section):
    """The flags of `shm ingest`, saved."""

    channels: Names = ()
    timezone: Zone | None = None
    unit: Annotated[tuple[Annotated[str, _checked_by(_check_unit_rule)], ...], ONE_OR_MORE] = ()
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
        ONE_OR_MORE,
    ]
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Port | None = None
    client_id: str | None = None
    username: str | None = None
    password_file: str | None = None
    tls: Switch = False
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
    screening: Switch = True
    window_hours: Literal[1, 2, 3, 4, 6, 8, 12, 24] = 12
    day_start_hour: Annotated[int, Field(ge=0, le=23, strict=True)] = 6


class Interval(Section):
    start: TimeText
    end: TimeText
    reason: str = ""


def _not_zero(gain: float) -> float:
    if not gain:
        raise ShmError("A gain of 0 would erase the signal. Exclude that time instead.")
    return gain


class Calibration(Section):
    """From `valid_from` on, strain is the stored value times `gain`, and counting starts anew."""

    valid_from: TimeText
    gain: Annotated[Number, AfterValidator(_not_zero)] = 1.0
    """Negative for a gauge that is wired the other way round."""
    reason: str = ""


class Overrule(Section):
    """An operator's word on a channel's health. Without an end it holds until it is removed."""

    health: Literal["sound", "failed"]
    start: TimeText
    end: TimeText | None = None
    reason: Annotated[str, Field(pattern=r"\S")]
    by: str = ""
    recorded: str = ""


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ShmError("A position is two numbers: metres along and across, like [12.5, 3].")
    return value


Position = Annotated[tuple[Number, Number], BeforeValidator(_pair)]
"""On the plan, in metres along and across the structure."""


class RetentionSettings(Section):
    """What `shm retire` leaves."""

    raw_days: Annotated[int, Field(ge=1, strict=True)] | None = None
    events: Annotated[int, Field(ge=0, le=100_000, strict=True)] = 100


class ChannelSettings(Section):
    position: Position | None = None
    unit: Annotated[str, _checked_by(check_unit)] | None = None
    temperature: Names = ()
    screening: Switch | None = None
    overload_microstrain: Positive | None = None
    exclude: tuple[Interval, ...] = ()
    restore: tuple[Interval, ...] = ()
    calibration: tuple[Calibration, ...] = ()
    overrule: tuple[Overrule, ...] = ()


class Spread(Section):
    """A random variable. What is left out keeps its default."""

    mean: Annotated[Number, Field(ge=0)] | None = None
    std: Annotated[Number, Field(ge=0)] | None = None


Random = Annotated[Spread, BeforeValidator(lambda v: {"mean": v} if type(v) in (int, float) else v)]
PartialFactor = Annotated[Number, Field(ge=1, le=3)]


class Resistance(Section):
    """The curve and the variables of the limit state, which a scenario may replace."""

    curve: CurveId | None = None
    delta: Random = Spread()
    x_w: Random = Spread()
    x_n: Random = Spread()
    log_k: Random = Spread()
    sigma: Random = Spread()
    correlation: Annotated[Number, Field(ge=-1, le=1)] | None = None
    design_ratio: Positive = 1.0
    knee_scatters: Switch = True


class MeanStress(Section):
    """A gauge's zero is arbitrary, so the stress without traffic must be stated: tension is +."""

    method: Literal["ec3", "goodman", "gerber"]
    permanent_mpa: Number
    ultimate_mpa: Positive | None = None

    @model_validator(mode="after")
    def _check_strength(self) -> "MeanStress":
        if self.method != "ec3" and (self.ultimate_mpa or 0) <= max(self.permanent_mpa, 0):
            raise ShmError(f"{self.method} needs ultimate_mpa, greater than permanent_mpa.")
        return self


class Scenario(Resistance):
    """A what-if. The load changes from `from_year` on, the resistance for the whole life."""

    details: Names = ()
    from_year: Annotated[int, Field(ge=1800, le=2700, strict=True)] | None = None
    traffic_growth_percent: Annotated[Number, Field(ge=-10, le=10)] | None = None
    stress_ratio: Annotated[Positive, Field(le=10)] = 1.0
    weight_limit_tonnes: Positive | None = None
    weight_limit_percent: Annotated[Number, Field(ge=1, le=100)] | None = None


class DetailDefaults(Resistance):
    # Above 1000 it is surely in MPa, and would give a wrong number that looks right.
    modulus_gpa: Annotated[Positive, Field(le=1000)] = 210.0
    stress_factor: Positive = 1.0
    target_beta: Annotated[Positive, Field(le=8)] = 3.7
    slow_cycles: Switch = False
    stress_concentration: Annotated[Number, Field(ge=1, le=20)] = 1.0
    size_factor: Annotated[Number, Field(ge=0.1, le=1)] = 1.0
    gamma_ff: PartialFactor = 1.0
    gamma_mf: PartialFactor | None = None
    mean_stress: MeanStress | None = None
    stress_factor_cov: Annotated[Number, Field(ge=0, le=1)] = 0.0
    load_uncertainty: Switch = True
    period_target_beta: Annotated[Positive, Field(le=8)] | None = None
    target_period_years: Annotated[int, Field(ge=1, le=500, strict=True)] = 50
    consequence_cost: Positive | None = None
    mpa_per_tonne: Positive | None = None
    thickness_mm: Annotated[Number, Field(ge=2, le=300)] | None = None


class DetailSettings(DetailDefaults):
    channel: str
    position: Position | None = None


class SiteConfig(Section):
    name: str = ""
    timezone: Zone | None = None
    country: Annotated[str, _checked_by(_check_country)] | None = None
    opened: Annotated[int, Field(ge=1800, le=2200, strict=True)] | None = None
    service_life_years: Annotated[int, Field(ge=1, le=500, strict=True)] = 100
    traffic_growth_percent: Annotated[Number, Field(ge=-10, le=10)] = 0.0
    simulated: Switch = False
    ingest: IngestSettings = IngestSettings()
    watch: WatchSettings = WatchSettings()
    listen: ListenSettings = ListenSettings()
    analysis: AnalysisSettings = AnalysisSettings()
    alarms: AlarmSettings = AlarmSettings()
    notify: NotifySettings = NotifySettings()
    reports: ReportSettings = ReportSettings()
    plan: PlanSettings = PlanSettings()
    retention: RetentionSettings = RetentionSettings()
    defaults: DetailDefaults = DetailDefaults()
    channels: dict[str, ChannelSettings] = Field(default_factory=dict)
    details: dict[str, DetailSettings] = Field(default_factory=dict)
    scenarios: dict[str, Scenario] = Field(default_factory=dict)

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone) if self.timezone else UTC

    @model_validator(mode="before")
    @classmethod
    def _expand_factors(cls, table: object, info: ValidationInfo) -> object:
        return expand_factors(table, info.context or Path())

    @model_validator(mode="after")
    def _check_times(self) -> "SiteConfig":
        if self.ingest.start:
            zone = parse_zone(self.ingest.timezone) if self.ingest.timezone else self.zone
            try:
                parse_time_ns(self.ingest.start, zone)
            except ShmError as error:
                raise ShmError(f"ingest.start: {error}") from None
        for name, channel in self.channels.items():
            try:
                for calibration in channel.calibration:
                    parse_time_ns(calibration.valid_from, self.zone)
                spans = [(one.start, one.end) for one in channel.overrule]
                for start, end in spans + [
                    (i.start, i.end) for i in channel.exclude + channel.restore
                ]:
                    start_ns = parse_time_ns(start, self.zone)
                    if end is not None and parse_time_ns(end, self.zone) <= start_ns:
                        raise ShmError(f"The end {end} is not after the start.")
            except ShmError as error:
                raise ShmError(f"channels.{name}: {error}") from None
        return self

    @model_validator(mode="after")
    def _check_report_mail(self) -> "SiteConfig":
        if self.reports.to and not self.notify.mail:
            raise ShmError("reports.to needs a mail server. Add [notify.mail].")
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
