"""Loads and checks arbo.toml. The environment overrides it: ARBO_MAIL__HOST sets `host` in [mail]."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from croniter import croniter
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError

from arbo.errors import InputError

_BACKSLASH_ADVICE = "Write a path with forward slashes, or in single quotes: 'C:\\data\\cases.csv'."
_TOML_ADVICE = {
    r"\\": _BACKSLASH_ADVICE,
    "[“”‘’]": 'Use plain quotation marks, as in "text".',
    r"=\s*\d+,\d": "Write decimals with a dot.",
    r"=\s*(?:True|False)": "Write true and false in lower case.",
    r"=\s*\[?\s*[A-Za-z/]": 'Put text in quotation marks, as in "text".',
}

Disease = Literal["dengue", "chikungunya", "zika"]
Language = Literal["pt-BR", "es", "en"]
Level = Literal["calm", "watch", "warning", "severe", "no_data"]
CaseDefinition = Literal["notified", "probable", "confirmed"]
PeriodType = Literal["Monthly", "Weekly", "WeeklySunday"]  # as DHIS2 names them
_DHIS2_ID = "[A-Za-z][A-Za-z0-9]{10}"
_DHIS2_ITEM = rf"{_DHIS2_ID}(\.{_DHIS2_ID})?"  # an indicator, a data element, or one of its option combos
DHIS2_ITEMS = rf"^{_DHIS2_ITEM}(;{_DHIS2_ITEM})*$"  # several are added up
Dhis2Id = Annotated[str, Field(pattern=rf"^{_DHIS2_ID}$")]
Dhis2Items = Annotated[str, Field(pattern=DHIS2_ITEMS)]
Positive = Annotated[float, Field(gt=0)]
Probability = Annotated[float, Field(gt=0, le=1)]


def check_address(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9.-]+", text):
        raise ValueError(f"{text!r} is not an e-mail address")
    return text


Address = Annotated[str, AfterValidator(check_address)]


def check_webhook(url: str) -> str:
    """Allow plain http:// only to this machine, or to a name without dots, such as a container's."""
    if not re.fullmatch(r"(https://[^\s/?#]+|http://(127\.0\.0\.1|[A-Za-z][\w-]*)(:\d+)?)([/?]\S*)?", url):
        raise ValueError(
            "not an address that starts with https://, nor a variable's name such as $MY_WEBHOOK"
        )
    return url


def _check_encoding(name: str) -> str:
    try:
        b"a".decode(name, "replace")
    except LookupError:
        raise ValueError(f"{name!r} is not an encoding, such as cp1252, cp874 or utf-8") from None
    return codecs.lookup(name).name


# What a column of a file can be said to hold.
ColumnRole = Literal[
    "location", "name", "parent", "disease", "cases", "population", "temp_min", "temp_mean", "temp_max",
    "rain",
    "week_start", "week_end", "date", "year", "season", "month", "week", "iso_week",
    "as_of", "report_date", "entry_date", "classification", "breakdown", "ignore",
    "deaths", "deaths_under_investigation", "severe", "hospitalised",
]  # fmt: skip
OneOrMore = Annotated[
    list[str], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
]


class _Section(BaseModel):
    # A misspelt threshold must not be ignored in silence.
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, frozen=True)


class Data(_Section):
    cases: list[str] = []
    weather: list[str] = []
    places: str | None = None
    boundaries: str | None = None
    enso: str | None = None
    disease: Disease | None = None
    location: str | None = None
    year: int | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    case_definition: CaseDefinition | None = None
    columns: dict[ColumnRole, OneOrMore] = {}  # role -> header
    where: dict[str, OneOrMore] = {}  # header -> the values of the rows to keep
    counts: Literal["plain", "cumulative", "rows"] | None = None
    season: int | None = Field(default=None, ge=1900, le=2100)
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    duplicates: Literal["keep", "drop"] | None = None
    nowcast: Literal["auto", "always", "never"] = "auto"
    stations: dict[str, list[str]] = {}
    station_km: Positive = 100
    add_up: list[Literal["health_region", "state"]] = []


def checked_data(values: Mapping[str, Any]) -> Data:
    """Build the [data] settings from command-line values. Raises InputError that names the wrong option."""
    try:
        return Data(**values)
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]).replace("_", "-").replace("columns", "column")
        raise InputError(f"--{option}: {fault['msg']}.") from None


class Watch(_Section):
    places: list[str] = []
    companions: list[str] = []
    diseases: list[Disease] = ["dengue", "chikungunya", "zika"]
    source: Literal["infodengue", "sinan"] = "infodengue"
    first_year: int = Field(default=2014, ge=2000)
    open_meteo: bool = False


class Dhis2(_Section):
    allow_http: bool = False  # it comes first, as the check of `url` reads it
    url: str | None = None
    ca_file: str | None = None
    root: Dhis2Id | None = None  # the unit to stay within; by default those whose data the user may see
    level: int = Field(default=2, ge=1, le=10)  # of the organisation units to forecast; 1 is the country
    period: PeriodType = "Monthly"
    cases: dict[Disease, Dhis2Items] = {}
    population: Dhis2Items | None = None
    temperature: Dhis2Items | None = None
    rain: Dhis2Items | None = None
    first_year: int = Field(default=2014, ge=1990)
    missing_is_zero: bool = False
    wait_days: int | None = Field(default=None, ge=0, le=90)
    write: bool = False

    @field_validator("url")
    @classmethod
    def _token_stays_secret(cls, url: str | None, info: ValidationInfo) -> str | None:
        scheme = "https?" if info.data.get("allow_http") else "https"
        if url and not re.fullmatch(
            rf"({scheme}://[^\s/@?#]+|http://(localhost|127\.0\.0\.1)(:\d+)?)(/[^\s?#]*)?", url
        ):
            raise ValueError(
                "the token is only sent encrypted, so give an address like https://dhis.example.org. For "
                "http:// within a private network, set `allow_http`"
            )
        return url and url.rstrip("/").removesuffix("/api")

    @model_validator(mode="after")
    def _has_an_address(self) -> Self:
        if (self.cases or self.write) and not self.url:
            raise ValueError("`cases` and `write` need a `url`")
        return self


class Services(_Section):
    infodengue: str = "https://info.dengue.mat.br/api"
    sinan: str = "https://s3.sa-east-1.amazonaws.com/ckan.saude.gov.br/SINAN"
    open_meteo_archive: str = "https://archive-api.open-meteo.com/v1/archive"
    open_meteo_forecast: str = "https://api.open-meteo.com/v1/forecast"
    ibge: str = "https://servicodados.ibge.gov.br/api/v3"
    timeout_seconds: Positive = 60
    attempts: int = Field(default=4, ge=1)
    pause_seconds: float = Field(default=0.2, ge=0)


class Rates(_Section):
    """One disease's rates, as under `[rates.dengue]` in arbo.toml.

    Attributes:
        recovery: Of people, per week. The default is Massad et al.'s (2001) for dengue.
        mosquito_mortality: Per week. The default is from the same paper.
        generation_weeks: The mean time from one case to those that it causes.
        generation_sd: The standard deviation of that time, in weeks.
        admitted: The share of cases that go into hospital.
        stay_days: The mean length of a stay in hospital.

    Example:
        >>> town = table[table["location"] == "simulated-01"]
        >>> fit = api.fit_rt(town, rates={"dengue": api.Rates(generation_weeks=3)})
    """

    recovery: Positive = 0.6364
    mosquito_mortality: Positive = 0.2287
    generation_weeks: Positive = 2.0
    generation_sd: Positive = 1.0
    admitted: float = Field(default=0.05, ge=0, le=1)
    stay_days: Positive = 4.0


class IncidenceRule(_Section):
    moderate: Positive = 100
    high: Positive = 300
    probability: Probability = 0.5
    weeks_ahead: int = Field(default=4, ge=0, le=8)


class SurgeRule(_Section):
    incidence: Positive = 100
    probability: Probability = 0.35


class OutbreakRule(_Section):
    """The settings of the epidemic threshold and its warning. Incidences are per 100,000 in four weeks."""

    incidence: Positive | None = None  # one threshold for all places, in place of each one's own
    lowest: Positive = 10
    highest: Positive = 300
    probability: Probability = 0.4

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.lowest > self.highest:
            raise ValueError("`lowest` is above `highest`")
        return self


class ChannelRule(_Section):
    years: int = Field(default=10, ge=3)
    neighbouring_weeks: int = Field(default=2, ge=0, le=6)
    upper: Literal["third_quartile", "mean_plus_2sd"] = "third_quartile"
    skip_epidemic_years: bool = False
    probability: Probability = 0.5
    least_incidence: float = Field(default=2, ge=0)


class TransmissionRule(_Section):
    probability: Probability = 0.95
    least_incidence: float = Field(default=10, ge=0)


class NoDataRule(_Section):
    silent_weeks: int = Field(default=2, ge=1)
    late_weeks: int = Field(default=3, ge=1)


class Alerts(_Section):
    fewest_cases: int = Field(default=10, ge=0)
    hold_weeks: int = Field(default=2, ge=1)
    reminder_weeks: int = Field(default=4, ge=1)
    outbreak: OutbreakRule = OutbreakRule()
    incidence: IncidenceRule = IncidenceRule()
    surge: SurgeRule = SurgeRule()
    channel: ChannelRule = ChannelRule()
    transmission: TransmissionRule = TransmissionRule()
    no_data: NoDataRule = NoDataRule()


class Team(_Section):
    name: str = ""
    to: list[Address] = []
    places: list[str] = []
    regions: list[str] = []
    diseases: list[Disease] = []
    lowest_level: Literal["watch", "warning", "severe"] = "watch"
    language: Language | None = None
    digest: bool = False
    attach: list[Literal["pdf", "docx"]] = []
    webhook: SecretStr | None = None  # its address, or $NAME for the environment variable that holds it
    webhook_format: Literal["json", "text", "teams", "discord"] | None = None

    @field_validator("webhook")
    @classmethod
    def _address_or_variable(cls, webhook: SecretStr | None) -> SecretStr | None:
        if webhook is not None and not re.fullmatch(r"\$[A-Za-z_]\w*", webhook.get_secret_value()):
            check_webhook(webhook.get_secret_value())
        return webhook

    @model_validator(mode="after")
    def _can_be_reached(self) -> Self:
        if not (self.to or (self.webhook and self.name)):
            raise ValueError("a team needs an address in `to`, or else a `webhook` and a `name`")
        return self

    @property
    def key(self) -> str:
        """The team's identifier in the ledger: its name, or else its addresses."""
        return self.name or " ".join(sorted(self.to))


class Mail(_Section):
    host: str | None = None
    port: int | None = None
    security: Literal["starttls", "tls", "none"] = "starttls"
    username: str | None = None
    ca_file: str | None = None
    sender: Address = "arbo@localhost"
    operator: list[Address] = []
    ehlo_name: str | None = Field(default=None, pattern=r"^[A-Za-z0-9.:\[\]-]+$")
    per_minute: int | None = Field(default=None, ge=1)
    oauth: Literal["microsoft-app", "microsoft", "google"] | None = None
    client_id: str | None = None
    tenant: str | None = Field(default=None, pattern=r"^[A-Za-z0-9][A-Za-z0-9.-]*$")
    token_file: str = ".mail-token.json"  # a backup leaves out names that start with a dot
    token_url: str | None = Field(
        default=None, pattern=r"^(https://|http://(localhost|127\.0\.0\.1)[:/])[^\s@]+$"
    )

    @model_validator(mode="after")
    def _oauth_is_complete(self) -> Self:
        if self.oauth:
            needed = ["host", "username", "client_id", *(["tenant"] if self.oauth != "google" else [])]
            missing = [name for name in needed if not getattr(self, name)]
            missing += ["sender"] if self.sender.endswith("@localhost") else []
            if missing:
                raise ValueError(f"`oauth` also needs {', '.join(f'`{name}`' for name in missing)}")
        return self

    @model_validator(mode="after")
    def _password_stays_secret(self) -> Self:
        if self.username and self.security == "none":
            raise ValueError("a password is only sent encrypted, so `username` needs starttls or tls")
        return self


class Bulletin(_Section):
    title: str | None = None
    department: str | None = None
    logo: str | None = None
    note: str | None = None
    actions: dict[Level, str] = {}  # what to do at each level, in place of the default
    language: Language | None = None
    url: str | None = Field(default=None, pattern=r"^https?://\S+$")


class Schedule(_Section):
    cron: str = "0 6 * * 2"
    timezone: str = "America/Sao_Paulo"
    retry_hours: int = Field(default=6, ge=1, le=24)

    @field_validator("cron")
    @classmethod
    def _valid_cron(cls, cron: str) -> str:
        # Prefect runs the line with its own copy of croniter. A test holds the two to the same answers.
        if any(field.startswith("r") for field in cron.lower().split()):
            raise ValueError("not a cron line that can be run: R, a random time, cannot be scheduled")
        try:
            croniter(cron, datetime.now()).get_next()
        except ValueError as error:
            reason = str(error).strip().splitlines()[-1]  # some of its messages are whole tracebacks
            raise ValueError(f"not a cron line that can be run: {reason}") from error
        return cron

    @field_validator("timezone")
    @classmethod
    def _valid_zone(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (KeyError, OSError) as error:
            raise ValueError("not a time zone such as America/Sao_Paulo") from error
        return zone


class Monitor(_Section):
    heartbeat_url: SecretStr | None = None  # whoever knows it can hide an outage
    report_run_after_hours: Positive = 2
    stop_run_after_hours: Positive = 12

    @field_validator("heartbeat_url")
    @classmethod
    def _web_address(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None and not re.fullmatch(r"https?://\S+", url.get_secret_value()):
            raise ValueError("not an address that starts with http:// or https://")
        return url


class Models(_Section):
    tracking_uri: str | None = None
    extra: list[str] = []  # "module:Class"
    champion_margin: float = Field(default=0.1, ge=0, lt=1)
    time_limit_minutes: Positive = 30  # for one model's fit and forecast


class Keep(_Section):
    bulletins: int = Field(default=52, ge=1)
    model_runs: int = Field(default=26, ge=2)


class Compute(_Section):
    dask_address: str | None = None
    processes: int | None = Field(default=None, ge=1)
    chunk_places: int = Field(default=400, ge=1)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ARBO_", env_nested_delimiter="__", extra="forbid")

    data: Data = Data()
    watch: Watch = Watch()
    dhis2: Dhis2 = Dhis2()
    services: Services = Services()
    rates: dict[Disease, Rates] = {}
    alerts: Alerts = Alerts()
    teams: list[Team] = []
    mail: Mail = Mail()
    bulletin: Bulletin = Bulletin()
    schedule: Schedule = Schedule()
    monitor: Monitor = Monitor()
    models: Models = Models()
    keep: Keep = Keep()
    compute: Compute = Compute()

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings

    @field_validator("teams")
    @classmethod
    def _distinct_teams(cls, teams: list[Team]) -> list[Team]:
        if len({team.key for team in teams}) < len(teams):
            raise ValueError("each team needs a name of its own")
        return teams

    def rates_of(self, disease: str) -> Rates:
        return next((rates for name, rates in self.rates.items() if name == disease), Rates())


def load_settings(path: Path | None) -> Settings:
    """Load the settings in `path`, or the defaults if there is no such file."""
    try:
        return Settings(**(_read_toml(path) if path and path.exists() else {}))
    except SettingsError as error:
        raise InputError(f"{path or 'The environment'} cannot be read: {error}") from error
    except ValidationError as error:
        faults = [
            f"{'.'.join(map(str, fault['loc']))}: "
            + ("no such setting" if fault["type"] == "extra_forbidden" else fault["msg"])
            for fault in error.errors()
        ]
        raise InputError(f"{path or 'The environment'} has wrong settings. " + "; ".join(faults)) from None


def _read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file in UTF-8, or in UTF-16 or Windows-1252 as Windows's editors may save it."""
    content = path.read_bytes()
    try:
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    if "\x00" in text or "\ufffd" in text:
        raise InputError(f"{path} is in an unknown encoding. Save it as UTF-8.")
    text = re.sub(r"\r\n?", "\n", text)
    # In "data\new.csv" TOML sees a line break, and no error.
    if found := re.search(
        r'^\s*(?:cases|weather|places|boundaries|enso|ca_file|token_file|logo)\s*=[^#\n]*"[^"\n\\]*\\[^\\"uU]',
        text,
        re.M,
    ):
        raise InputError(f"{path}, line {text.count(chr(10), 0, found.end()) + 1}: {_BACKSLASH_ADVICE}")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1] if at else ""
        advice = next((advice for signs, advice in _TOML_ADVICE.items() if re.search(signs, line)), "")
        raise InputError(f"{path} cannot be read: {error}. {advice}".strip()) from error
