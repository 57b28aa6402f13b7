"""Cross tables, from TabNet or kept by hand: places or years one way, weeks or months the other."""

import calendar
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from arbo.data.observations import TABNET
from arbo.data.places import as_location, as_state, is_municipality
from arbo.data.weeks import week_label
from arbo.errors import InputError
from arbo.sources.parsing import locations, periods
from arbo.sources.parsing.cells import numbers
from arbo.sources.parsing.dates import dates, parse_year
from arbo.sources.parsing.headers import COUNTS, PERIODS, PLACES, disease_in, is_total, is_unknown
from arbo.sources.parsing.sheet import Sheet, axis_of
from arbo.sources.reading import Options, Reading

_STALE_TOTALS = 0.01  # a large sheet kept by hand has a few totals that were not updated
_TOTAL_TOLERANCE = 0.5
_MOST_LOST_SHARE = 0.05  # of the cases, under weeks that the year does not have
_NEW_YEAR_STEP_DAYS = -300  # a step back this long between columns means that a new year began
_QUOTED_CHARACTERS = 24


def upright(sheet: Sheet) -> Sheet | None:
    """The sheet with its periods along the header, or None if it is no cross table."""
    axis = axis_of(sheet.header)
    if axis and axis[0] != "year":
        return sheet
    places = [cell for cell in sheet.header[1:] if as_state(cell) or is_municipality(as_location(cell[:7]))]
    if sheet.roles[0] not in PERIODS or not (
        axis or (len(places) >= 2 and not sheet.positions(*COUNTS[:-1]))
    ):
        if axis and not sheet.positions(*PERIODS):
            raise InputError("it has one column for each year. arbo needs counts by week or month.")
        return None
    cells = sheet.body.astype(str)
    header = [
        (f"Semana {cell}" if sheet.roles[0] == "week" else calendar.month_abbr[(int(cell) - 1) % 12 + 1])
        if re.fullmatch(r"\d\d?", cell)
        else cell
        for cell in cells[0]
    ]
    body = pd.DataFrame(
        [[label, *cells[index]] for index, label in enumerate(sheet.header) if index and label]
    )
    corner = "Ano" if axis else "UF" if as_state(places[0]) else "Município"
    return Sheet(sheet.titles, [corner, *header], body.set_axis(body.index + 2))


def read(sheet: Sheet, options: Options) -> Reading:
    sheet = _labels_first(sheet)
    axis = axis_of(sheet.header)
    if axis is None:
        raise InputError("its first column holds fewer than two weeks or months.")
    kind, columns = axis
    undated = [index for index, cell in enumerate(sheet.header) if index and is_unknown(cell)]
    labels = sheet.body[list(range(min(columns + undated)))]
    notes: list[str] = []
    values = _values(sheet, columns + undated + sheet.positions("total")[-1:])
    is_sum, is_grand = _sums(labels)
    checked = _check_totals(sheet, values, columns + undated, is_sum, is_grand, notes)

    unplaced = labels.map(is_unknown).any(axis=1) if not sheet.positions("stratum") else is_sum & False
    kept = ~is_sum & ~unplaced
    if lost := values.loc[~is_sum, columns + undated].sum().sum() - values.loc[kept, columns].sum().sum():
        notes.append(f"{lost:.0f} cases of unknown place or date are left out")
    sheet = replace(sheet, body=sheet.body[kept])
    table = _to_long(sheet, values.loc[kept, columns], options)
    period, starts = _periods(sheet, table, kind, options, notes)
    if (
        kind == "week"
        and (last := starts.isna() & (table["label"].str.extract(r"(\d+)\D*$")[0] == "53")).any()
    ):
        # A table by calendar year holds the first days of January under the previous year's week 53.
        before = starts.min() - pd.Timedelta(weeks=1)
        if "year" not in table and pd.notna(before) and week_label(before.date()).endswith("W53"):
            starts, table["partial"] = starts.mask(last, before), last
            notes.append(
                f"week 53 is read as the end of the year before ({before.date()}), which it covers "
                "only in part"
            )
    if lost := table["cases"][starts.isna()].sum():
        names = ", ".join(table["label"][starts.isna()].unique()[:3])
        if lost > _MOST_LOST_SHARE * table["cases"].sum():
            raise InputError(f"{names} does not exist in that year. Is the year right? See --year.")
        notes.append(f"{lost:.0f} cases under {names}, which that year does not have, are left out")
    table = table.assign(**{period: starts})[starts.notna()].drop(columns=["label", "year"], errors="ignore")
    span = table[period][table["cases"].notna()]
    if span.empty:
        raise InputError("it holds no counts.")
    # A blank is zero only where a total confirms it, and never after the last count.
    table = table[table[period].between(span.min(), span.max())]
    table = table.assign(cases=table["cases"].fillna(0) if checked else table["cases"])
    if sheet.positions("stratum"):
        groups = table.groupby([column for column in ("location", "disease", period) if column in table])
        table = groups.first().assign(cases=groups["cases"].sum(min_count=1)).reset_index()
    years = (
        [table]
        if sheet.column("year") is None
        else [part for _, part in table.groupby((table[period] + pd.Timedelta(days=3)).dt.year)]
    )
    table = pd.concat([periods.fill_zeros(part, period) for part in years], ignore_index=True)
    stated = {key: value for key, value in sheet.stated().items() if key not in table}
    return Reading("", table.assign(**stated, source=TABNET if sheet.is_tabnet else None), notes)


def _labels_first(sheet: Sheet) -> Sheet:
    dated = (axis_of(sheet.header) or ("", []))[1]
    body = sheet.body.astype(str)
    used = [index for index, cell in enumerate(sheet.header) if cell or (body[index] != "").any()]
    counts = [
        index
        for index in used
        if index in dated or sheet.roles[index] == "total" or is_unknown(sheet.header[index])
    ]
    order = [index for index in used if index not in counts] + counts
    return Sheet(
        sheet.titles,
        [sheet.header[index] for index in order],
        body[order].set_axis(range(len(order)), axis=1),
    )


def _values(sheet: Sheet, columns: list[int]) -> pd.DataFrame:
    cells = sheet.body[columns].stack()
    values, wrong = numbers(cells, large=True, dash=0)
    if wrong.any():
        row, column = wrong.idxmax()
        raise InputError(
            f"row {row}, column {sheet.header[column]!r}: "
            f"{cells[row, column][:_QUOTED_CHARACTERS]!r} is not a number."
        )
    return values.unstack()


def _sums(labels: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Rows that add up others: totals, and the regions under which TabNet indents municipalities."""
    totals = labels.map(is_total).any(axis=1)
    if labels.empty:
        return totals, totals
    depth = labels[0].str.extract(r"^(\.*)")[0].str.len()
    parents = (depth < depth.max()) & ~labels[0].map(is_unknown)
    # An unknown-place row can itself head an indented copy.
    parents |= labels[0].map(is_unknown) & (depth.shift(-1) > depth)
    grand = totals & (
        (totals.sum() == 1)
        | (labels.index == labels.index[-1]) & labels[0].str.fullmatch(r"(?i)total( geral)?")
    )
    return totals | parents, grand


def _check_totals(
    sheet: Sheet,
    values: pd.DataFrame,
    cells: list[int],
    is_sum: pd.Series,
    is_grand: pd.Series,
    notes: list[str],
) -> bool:
    """Check the cells against the totals, and return whether there are any.

    Raises InputError where they disagree, which suggests that columns have slipped.
    """
    advice = "The file is damaged or was edited; export it again."
    stated = sheet.positions("total")[-1:]
    if stated:
        added = values[cells].sum(axis=1)
        wrong = (added - values[stated[0]]).abs() > _TOTAL_TOLERANCE
        if wrong.any():
            row = wrong.idxmax()
            message = (
                f"row {row}: the cells add up to {added[row]:.0f} but its total is "
                f"{values.at[row, stated[0]]:.0f} ({wrong.sum()} such row(s))"
            )
            if is_grand.any() or wrong.mean() > _STALE_TOTALS:
                raise InputError(f"{message}. {advice}")
            notes.append(f"{message}; the cells are used")
    if is_grand.any():
        total, added = values.loc[is_grand.idxmax(), cells], values.loc[~is_sum, cells].sum()
        wrong = (added - total).abs() > _TOTAL_TOLERANCE
        if wrong.any():
            column = wrong.idxmax()
            raise InputError(
                f"column {sheet.header[column]!r} adds up to {added[column]:.0f} but its total is "
                f"{total[column]:.0f}. {advice}"
            )
    elif sheet.is_tabnet and stated:
        raise InputError("TabNet's Total row is missing, so the file was cut short. Export it again.")
    return bool(stated or is_grand.any())


def _to_long(sheet: Sheet, values: pd.DataFrame, options: Options) -> pd.DataFrame:
    """A row for each cell of counts, with its column's header as `label`."""
    first = sheet.body[0]
    by_year = sheet.column("year")
    if by_year is None and 0 not in values and first.map(parse_year).notna().all():
        by_year = first
    unnamed = (
        not sheet.positions(*PLACES) and sheet.roles[0] is None and by_year is not first and 0 not in values
    )
    rows = locations.of_rows(sheet, options, 0 if unnamed else None).assign(row=sheet.body.index)
    if by_year is not None:
        rows["year"] = by_year.map(parse_year).astype(float)
    if (diseases := sheet.column("disease")) is not None:
        rows["disease"] = diseases.map(disease_in).astype("str")
    if (population := sheet.column("population")) is not None:
        rows["population"] = numbers(population, large=True)[0]
    blank = (
        rows[rows.columns.intersection(["location", "year", "disease"])].isna()
        & values.notna().any(axis=1).to_numpy()[:, None]
    )
    if blank.any().any():
        raise InputError(f"row {blank.any(axis=1).idxmax()} has counts but no valid {blank.any().idxmax()}.")
    labels = [sheet.header[column] for column in values]
    table = rows.loc[rows.index.repeat(len(labels))].assign(
        label=np.tile(labels, len(rows)), cases=values.to_numpy().ravel()
    )
    return table[table["row"].map(values.notna().any(axis=1))].reset_index(drop=True)


def _periods(
    sheet: Sheet, table: pd.DataFrame, kind: str, options: Options, notes: list[str]
) -> tuple[str, pd.Series]:
    if kind == "date":
        period, starts = periods.from_dates(dates(table["label"], options.date_order), notes)
        if period == periods.DAILY:
            raise InputError("it has one column for each day. Give daily counts as one row for each day.")
        return period, starts
    period = periods.WEEKLY if kind == "week" else periods.MONTHLY
    starts = periods.numbered(
        table["label"], period, lambda: table["year"] if "year" in table else sheet.year(options)
    )
    order = starts[table["row"] == table["row"].iloc[0]].dropna() if len(table) else starts
    if (
        not (order.is_monotonic_increasing or order.is_monotonic_decreasing)
        and order.diff().dt.days.min() < _NEW_YEAR_STEP_DAYS
    ):
        raise InputError(
            "its columns run from one year into the next. Write each with its year, as in 2024-W01."
        )
    return period, starts
