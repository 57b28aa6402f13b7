"""The input and output that every method shares."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from arbo.data.observations import latest_versions, period_column
from arbo.data.weeks import as_days, sunday_of, years_and_numbers
from arbo.errors import InputError
from arbo.figures import figure, save
from arbo.numerics.arrays import Array, fill_gaps

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Row = dict[str, Any]
# Draws one series and its rows on a left and a right panel.
Painter = Callable[[list[Row], "Series", "Axes", "Axes"], None]

WEEKLY, MONTHLY, YEARLY = 52, 12, 1  # periods per year
_CALENDARS = {"week_start": ("7D", WEEKLY), "month_start": ("MS", MONTHLY), "year_start": ("YS", YEARLY)}
_MOST_SERIES_DRAWN = 8
_FIGURE_WIDTH, _HEIGHT_PER_SERIES = 11, 3.6  # inches


@dataclass(frozen=True)
class Series:
    """The counts of one place and disease. It has an entry for every period, with NaN for unknown ones."""

    location: str
    disease: str
    periods_per_year: int
    starts: Array
    cases: Array
    population: Array
    temperature: Array

    @property
    def key(self) -> Row:
        return {"location": self.location, "disease": self.disease}

    @property
    def years(self) -> Array:
        if self.periods_per_year == WEEKLY:
            return years_and_numbers(self.starts)[0]
        return np.asarray(self.starts.astype("datetime64[Y]").astype(int) + 1970)

    def span(self, first: date | None, last: date | None) -> slice:
        """Return the slice from the period that holds the day `first` to the one that holds `last`."""
        if first:
            starts = {WEEKLY: sunday_of(first), MONTHLY: first.replace(day=1), YEARLY: date(first.year, 1, 1)}
            first = starts[self.periods_per_year]
        start = int(np.searchsorted(self.starts, np.datetime64(first))) if first else 0
        stop = int(np.searchsorted(self.starts, np.datetime64(last), "right")) if last else len(self.starts)
        if start >= stop:
            raise InputError(
                f"No data lie in the period asked for; they run from {self.starts[0]} to {self.starts[-1]}."
            )
        return slice(start, stop)

    def periods_from(self, first: str, length: int) -> slice:
        """Return the slice of `length` periods that begins on the ISO date `first`."""
        start = int(np.searchsorted(self.starts, np.datetime64(first)))
        return slice(start, start + length)

    def cut(self, span: slice) -> Self:
        return replace(
            self,
            starts=self.starts[span],
            cases=self.cases[span],
            population=self.population[span],
            temperature=self.temperature[span],
        )

    def need_population(self, method: str) -> None:
        if not (self.population > 0).all():
            raise InputError(
                f"{method} needs the population. Give it with --population or --places, or add a "
                "population column."
            )

    def need_periods(self, method: str, per_year: int) -> None:
        if self.periods_per_year < per_year:
            needed = "weekly" if per_year == WEEKLY else "weekly or monthly"
            raise InputError(f"{method} needs {needed} counts.")


@dataclass
class Fit:
    """The result of `fit_erg`, `fit_sir` or another of the `fit_` functions.

    Attributes:
        method: The name of the method, such as "erg".
        rows: A dictionary for each result, as `arbo fit --json` prints it. Each has `location` and `disease`.
            Dates are ISO text, and an unknown number is None.
        notes: Sentences for the reader, such as why a series could not be fitted.

    Example:
        >>> fit = api.fit_incidence(table)
        >>> years = [row["year"] for row in fit.rows]
        >>> fit.plot("incidence.png")
    """

    method: str
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _series: list[Series] = field(default_factory=list, repr=False)
    _painter: Painter | None = field(default=None, repr=False, compare=False)

    def plot(self, path: str | Path) -> None:
        """Draw the figure that the method's paper would show, for up to eight series."""
        if self._painter is None:
            raise InputError("Only the result of a fit can be drawn: this one does not hold its series.")
        shown = self._series[:_MOST_SERIES_DRAWN]
        drawn = figure(_FIGURE_WIDTH, _HEIGHT_PER_SERIES * len(shown))
        for series, (left, right) in zip(shown, drawn.subplots(len(shown), 2, squeeze=False), strict=True):
            self._painter(
                [row for row in self.rows if series.key.items() <= row.items()], series, left, right
            )
            left.set_title(f"{series.location}, {series.disease}: {left.get_title('left')}")
            for axes in (left, right):
                if axes.get_legend_handles_labels()[0]:
                    axes.legend(fontsize=8)
        save(drawn, Path(path))


def column(rows: list[Row], name: str) -> Array:
    """Collect the number called `name` from each row. None becomes NaN."""
    return np.array([row[name] for row in rows], dtype=float)


def each_series(table: pd.DataFrame, population: float | None) -> Iterator[Series]:
    """The latest counts of each place and disease. `population`, if given, replaces the table's."""
    period = period_column(table)
    frequency, periods_per_year = _CALENDARS[period]
    if lacking := [name for name in ("location", period, "cases") if name not in table]:
        raise InputError(f"The table needs these columns: {', '.join(lacking)}.")
    if population is not None and not population > 0:
        raise InputError("--population must be above zero.")
    table = table.assign(**{period: pd.to_datetime(table[period])}, disease=table.get("disease", "dengue"))
    if (table["cases"] < 0).any() or (period == "week_start" and (table[period].dt.day_of_week != 6).any()):
        raise InputError(
            "Cases cannot be negative, and weeks start on Sundays. `arbo.api.read` prepares a table."
        )
    for (location, disease), rows in latest_versions(table).groupby(["location", "disease"]):
        counted = rows.loc[rows["cases"].notna(), period]
        if len(counted):
            calendar = pd.date_range(counted.min(), counted.max(), freq=frequency)
            rows = (
                rows.set_index(period)
                .reindex(index=calendar, columns=["cases", "population", "temp_mean", "temp_min", "temp_max"])
                .astype(float)
            )
            people = (
                np.full(len(rows), float(population))
                if population
                else fill_gaps(rows["population"].to_numpy())
            )
            temperature = rows["temp_mean"].fillna((rows["temp_min"] + rows["temp_max"]) / 2).to_numpy()
            yield Series(
                str(location),
                disease,
                periods_per_year,
                as_days(calendar),
                rows["cases"].to_numpy(),
                people,
                temperature,
            )


def fit_each(
    method: str,
    table: pd.DataFrame,
    population: float | None,
    fit_one: Callable[[Series, list[str]], list[Row]],
    painter: Painter,
) -> Fit:
    """Call `fit_one` on each series of the table, with a list to which it may add notes for the reader.

    A series that cannot be fitted gets a note. If none can be, that is an error.
    """
    result, failures = Fit(method, _painter=painter), []
    for series in each_series(table, population):
        notes: list[str] = []
        name = f"{series.location}, {series.disease}"
        try:
            result.rows += [
                series.key | {key: plain(value) for key, value in row.items()}
                for row in fit_one(series, notes)
            ]
            result._series.append(series)
        except InputError as error:
            failures.append(f"{name}: {error}")
        result.notes += [f"{name}: {note}" for note in notes]
    if not result.rows:
        raise InputError(failures[0] if failures else "The table holds no counts of cases.")
    result.notes += failures
    return result


def plain(value: Any) -> Any:
    """Convert a value for JSON: NumPy types become Python's, dates become text, and NaN becomes None."""
    if isinstance(value, np.ndarray):
        return plain(value[()]) if value.ndim == 0 else [plain(item) for item in value]
    if isinstance(value, np.datetime64):
        return str(value)
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return float(f"{value:.10g}") if np.isfinite(value) else None
    return value
