"""Reads cross tables, TabNet's or hand-made, with weeks or months one way and places or years the other."""

import calendar
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from arbo.data.observations import TABNET
from arbo.data.places import as_location, as_state, is_municipality
from arbo.data.weeks import week_label
from arbo.errors import InputError
from arbo.sources.counting import accumulation, count_columns, days, rows
from arbo.sources.parsing import locations, periods, week_numbers
from arbo.sources.parsing.cells import by_value, is_blank, numbers
from arbo.sources.parsing.dates import dates, is_span, parse_year, season_in
from arbo.sources.parsing.header_rows import axis_of
from arbo.sources.parsing.headers import BREAKDOWNS, COUNTS, PERIODS
from arbo.sources.parsing.labels import is_total, is_unknown
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import Account, NoTableError, Options, Reading

_STALE_TOTALS = 0.01  # a large sheet kept by hand has a few totals that were not updated
_TOTAL_TOLERANCE = 0.5
_MOST_LOST_SHARE = 0.05  # of the cases, under weeks that the year does not have
_QUOTED_CHARACTERS = 24


@dataclass(frozen=True)
class CrossTable:
    """A sheet with its periods along the header, and its labels in the first columns."""

    sheet: Sheet
    rows: dict[int, int] | None = None  # if the sheet was transposed: the file's row number for each column

    def cell(self, row: int, column: int) -> str:
        """Name a cell for a message, by its row and column in the user's file."""
        if self.rows:
            return f"row {self.rows[column]}, column {self.sheet.body.at[row, 0]!r}"
        return f"row {row}, column {self.sheet.header[column]!r}"

    def row(self, row: int) -> str:
        return f"column {self.sheet.body.at[row, 0]!r}" if self.rows else f"row {row}"

    def column(self, column: int) -> str:
        return f"row {self.rows[column]}" if self.rows else f"column {self.sheet.header[column]!r}"


def as_cross_table(sheet: Sheet, options: Options) -> CrossTable | None:
    """Return the sheet as a cross table, transposed if need be, or None if it is not one."""
    if "cases" in options.columns and sheet.positions("cases"):
        return None
    axis = axis_of(sheet.header)
    if axis and axis[0] != "year":
        return CrossTable(_in_order(sheet, _labels_first(sheet)))
    places = [cell for cell in sheet.header[1:] if as_state(cell) or is_municipality(as_location(cell[:7]))]
    is_counted = sheet.positions(*(role for role in COUNTS if role != "total"))
    if sheet.roles[0] not in PERIODS or not (axis or (len(places) >= 2 and not is_counted)):
        if axis and not sheet.positions(*PERIODS):
            raise NoTableError("it has one column for each year. arbo needs counts by week or month.")
        return None
    cells = sheet.body.astype(str)
    header = ["Ano" if axis else "UF" if as_state(places[0]) else "Município"]
    header += [_period_label(cell, row, sheet.roles[0]) for row, cell in cells[0].items()]
    body = pd.DataFrame(
        [
            [label, *sheet.counts(index)]
            for index, label in enumerate(sheet.header)
            if index and label and (not axis or index in axis[1] or is_total(label))
        ]
    )
    turned = Sheet.of(sheet.titles, header, body, Options())
    order, numbered = _labels_first(turned), [0, *cells.index]
    turned = replace(_in_order(turned, order), own_place=sheet.own_place)
    return CrossTable(turned, {new: numbered[old] for new, old in enumerate(order)})


def _period_label(cell: str, row: object, role: str | None) -> str:
    if not re.fullmatch(r"\d\d?", cell):
        return cell
    if role == "iso_week":
        raise InputError("it has ISO weeks against years or places. Give it a row for each place and week.")
    if role == "week":
        return f"Semana {cell}"
    if not 1 <= int(cell) <= week_numbers.MONTHS.usual_last:
        raise InputError(
            f"row {row}: there is no month {cell}. If the column holds weeks, give --column week=HEADER."
        )
    return calendar.month_abbr[int(cell)]


def _labels_first(sheet: Sheet) -> list[int]:
    dated = (axis_of(sheet.header) or ("", []))[1]
    used = [index for index, cell in enumerate(sheet.header) if cell or (sheet.body[index] != "").any()]
    counts = [
        index
        for index in used
        if index in dated or sheet.roles[index] == "total" or is_unknown(sheet.header[index])
    ]
    return [index for index in used if index not in counts] + counts


def _in_order(sheet: Sheet, order: list[int]) -> Sheet:
    dated = (axis_of(sheet.header) or ("", []))[1]
    body = {
        new: (sheet.counts(old) if old in dated else sheet.body[old]).astype(str)
        for new, old in enumerate(order)
    }
    header, roles = [sheet.header[index] for index in order], [sheet.roles[index] for index in order]
    return replace(sheet, header=header, roles=roles, body=pd.DataFrame(body), merged=frozenset())


def read(cross: CrossTable, options: Options) -> Reading:
    sheet, notes = cross.sheet, list[str]()
    axis = axis_of(sheet.header)
    if axis is None:
        raise InputError("its first column holds fewer than two weeks or months.")
    if sheet.says_no_cases and not options.counts:
        raise InputError("by its title it holds rates or deaths. If it holds cases, give --counts plain.")
    kind, columns = axis
    undated = [index for index, cell in enumerate(sheet.header) if index and is_unknown(cell)]
    labels = sheet.body[list(range(min(columns + undated)))]
    is_sum, is_grand = _sums(labels)
    sheet.rows(~is_sum).require_values(columns)
    values = _values(cross, columns + undated + sheet.positions("total")[-1:])
    # A blank is zero only where a total confirms it. A cell that says "unknown" never is.
    is_empty = sheet.body[columns] == ""
    is_zero = (
        is_empty
        & _confirmed(cross, values, columns + undated, is_sum, is_grand & (not sheet.is_filtered), notes)[
            columns
        ]
    )

    sheet, diseases = rows.of_known_diseases(sheet.rows(~is_sum), options, notes)
    sheet = sheet.rows((values[columns].notna() | ~is_empty | is_zero).any(axis=1)[sheet.body.index])
    if sheet.body.empty:
        raise NoTableError("it holds no counts.")
    places, years = _places_and_years(sheet, min(columns + undated), options)
    placed = sheet.body.index[~places.unknown]
    if (
        lost := values.loc[sheet.body.index, columns + undated].sum().sum()
        - values.loc[placed, columns].sum().sum()
    ):
        notes.append(f"{lost:.0f} cases of unknown place or date are left out")
    facts = places.table.assign(
        **{name: cells for name, cells in (("year", years), ("disease", diseases)) if cells is not None}
    )
    if (population := sheet.column("population")) is not None:
        facts["population"] = numbers(population, large=True)[0]
    table = _to_long(cross, facts.loc[placed], values.loc[placed, columns], is_zero.loc[placed, columns])

    account = Account("a TabNet table" if sheet.is_tabnet else "a cross table")
    period, table = _dated(sheet, table, kind, options, account, notes)
    count_columns.note_unknown(table.pop("cell"), table["cases"].isna(), notes)
    stated = {key: value for key, value in sheet.stated().items() if key not in table}
    origin = pd.Index(table.pop("origin"))
    reading = Reading(
        "", table.assign(**stated, source=TABNET if sheet.is_tabnet else None), notes, account=account
    )
    uses = (
        dict.fromkeys(columns, "cases")
        | places.uses
        | dict.fromkeys(sheet.positions("total"), "checked against")
    )
    uses |= {
        at: "breakdown" if role in BREAKDOWNS else role
        for at in labels
        if (role := sheet.roles[at]) in (*BREAKDOWNS, "disease", "year", "population")
    }
    account.columns = sheet.described(uses)
    unused = [
        at
        for at in labels
        if at not in places.uses and sheet.roles[at] not in ("year", "ignore") and (at or years is None)
    ]
    rows.one_row_each(reading, period, sheet, origin, unused, options)
    accumulation.settle_running_totals(reading, period, options, sheet, columns[0])
    rows.note_place_of_totals(reading)
    # TabNet leaves out the weeks that have no cases. Elsewhere only a total shows that none are missing.
    if sheet.is_tabnet or sheet.positions("total") or is_grand.any():
        by_year = (reading.table[period] + week_numbers.MIDWEEK).dt.year * (years is not None)
        reading.table = pd.concat(
            [days.fill_zeros(part, period) for _, part in reading.table.groupby(by_year)], ignore_index=True
        )
    return reading


def _values(cross: CrossTable, columns: list[int]) -> pd.DataFrame:
    cells = cross.sheet.body[columns].stack()
    values, wrong = numbers(cells, large=True, dash=0)
    if wrong.any():
        row, column = wrong.idxmax()
        raise InputError(
            f"{cross.cell(row, column)}: {cells[row, column][:_QUOTED_CHARACTERS]!r} is not a number."
        )
    return values.unstack()


def _sums(labels: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Mark the rows that add up others (totals, and TabNet's regions), and separately the grand total."""
    totals = labels.map(is_total).any(axis=1)
    if labels.empty:
        return totals, totals
    depth = labels[0].str.extract(r"^(\.*)")[0].str.len()
    parents = (depth < depth.max()) & ~labels[0].map(is_unknown)
    # TabNet may list the row of unknown places twice: as a region, and indented under it.
    parents |= labels[0].map(is_unknown) & (depth.shift(-1) > depth)
    grand = totals & (
        (totals.sum() == 1)
        | (labels.index == labels.index[-1]) & labels[0].str.fullmatch(r"(?i)total( geral)?")
    )
    return totals | parents, grand


def _confirmed(
    cross: CrossTable,
    values: pd.DataFrame,
    cells: list[int],
    is_sum: pd.Series,
    is_grand: pd.Series,
    notes: list[str],
) -> pd.DataFrame:
    """Mark the cells whose row or column adds up to its stated total, so that a blank there means zero.

    Raises InputError where they disagree, which suggests that columns have slipped.
    """
    sheet, advice = cross.sheet, "A column is not of one period, or the file is damaged or was edited."
    is_withheld = values[cells].isna() & (sheet.body[cells] != "")
    confirmed = pd.DataFrame(False, values.index, cells)

    def disagrees(added: pd.Series, total: pd.Series, is_short: pd.Series) -> pd.Series:
        return (added - total > _TOTAL_TOLERANCE) | ((total - added > _TOTAL_TOLERANCE) & ~is_short)

    for position in sheet.positions("total")[-1:]:
        added, total = values[cells].sum(axis=1), values[position]
        if (wrong := disagrees(added, total, is_withheld.any(axis=1))).any():
            row = wrong.idxmax()
            message = (
                f"{cross.row(row)}: the cells add up to {added[row]:.0f} but its total is "
                f"{total[row]:.0f} ({wrong.sum()} in all)"
            )
            if is_grand.any() or wrong.mean() > _STALE_TOTALS:
                raise InputError(f"{message}. {advice}")
            notes.append(f"{message}; the cells are used")
        confirmed.loc[(added - total).abs() <= _TOTAL_TOLERANCE] = True
    if is_grand.any():
        total, added = values.loc[is_grand.idxmax(), cells], values.loc[~is_sum, cells].sum()
        if (wrong := disagrees(added, total, is_withheld[~is_sum].any())).any():
            column = wrong.idxmax()
            raise InputError(
                f"{cross.column(column)} adds up to {added[column]:.0f} but its total is "
                f"{total[column]:.0f}. {advice}"
            )
        confirmed.loc[:, (added - total).abs() <= _TOTAL_TOLERANCE] = True
    elif sheet.is_tabnet and sheet.positions("total") and not sheet.is_filtered:
        raise InputError("TabNet's Total row is missing, so the file was cut short. Export it again.")
    return confirmed


def _places_and_years(
    sheet: Sheet, label_columns: int, options: Options
) -> tuple[locations.Places, pd.Series | None]:
    """Return each row's place and year. An unlabelled first column holds years if it can, else places."""
    first = sheet.body[0] if label_columns and sheet.roles[0] is None else None
    cells = sheet.column("year", "season")
    if (
        cells is None
        and first is not None
        and first.map(lambda cell: parse_year(cell) or season_in(cell)).notna().all()
    ):
        cells, first = first, None
    return locations.of_rows(sheet, options, default=None if first is None else 0), cells


def _to_long(
    cross: CrossTable, facts: pd.DataFrame, values: pd.DataFrame, is_zero: pd.DataFrame
) -> pd.DataFrame:
    """Unpivot the counts to a row for each cell, with its header as `label` and its sheet row as `origin`."""
    blank = facts[facts.columns.intersection(["location", "disease"])].isna()
    blank["year"] = (
        facts["year"].map(lambda cell: not (parse_year(cell) or season_in(cell)))
        if "year" in facts
        else False
    )
    blank &= values.notna().any(axis=1).to_numpy()[:, None]
    if blank.any().any():
        raise InputError(
            f"{cross.row(blank.any(axis=1).idxmax())} has counts but no valid {blank.any().idxmax()}."
        )
    sheet, places = cross.sheet, len(facts)
    table = facts.loc[facts.index.repeat(values.shape[1])]
    return (
        table.assign(
            origin=table.index,
            row=np.tile([cross.rows[column] for column in values], places) if cross.rows else table.index,
            label=np.tile([sheet.header[column] for column in values], places),
            cell=sheet.body.loc[facts.index, values.columns].to_numpy().ravel(),
            cases=values.to_numpy().ravel(),
            is_zero=is_zero.to_numpy().ravel(),
        )
        .dropna(subset="location")
        .reset_index(drop=True)
    )


def _dated(
    sheet: Sheet, table: pd.DataFrame, kind: str, options: Options, account: Account, notes: list[str]
) -> tuple[str, pd.DataFrame]:
    """Return the date column's name, and the cells with their dates, less leading and trailing blanks."""
    period, starts = _periods(sheet, table, kind, options, account, notes)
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
    span = starts[table["cases"].notna()].dropna()
    if span.empty:
        raise NoTableError("it holds no counts.")
    table = table.assign(**{period: starts}, cases=table["cases"].mask(table["is_zero"], 0))
    is_written = starts.notna() & ~by_value(table["cell"], is_blank, bool)
    return period, table[starts.between(span.min(), span.max()) | is_written].drop(
        columns=["label", "year", "is_zero"], errors="ignore"
    )


def _periods(
    sheet: Sheet, table: pd.DataFrame, kind: str, options: Options, account: Account, notes: list[str]
) -> tuple[str, pd.Series]:
    labels = list(table["label"].unique())
    if kind == "date":
        role = "start" if any(map(is_span, labels)) else "date"
        period, starts = periods.from_dates(dates(table["label"], options.date_order), notes, role)
        if period == periods.DAILY:
            raise InputError("it has one column for each day. Give daily counts as one row for each day.")
        account.periods = "by their dates"
        return period, starts
    is_iso = periods.is_dhis2(sheet) or any(re.fullmatch(r"\d{4}W\d\d?", label) for label in labels)
    usual = week_numbers.ISO if is_iso else week_numbers.EPIDEMIOLOGICAL
    numbering = week_numbers.numbering_of(labels, usual) if kind == "week" else week_numbers.MONTHS
    account.periods = str(numbering)
    by_row = (
        replace(sheet, roles=["year"], body=table[["year"]].set_axis([0], axis=1))
        if "year" in table
        else sheet
    )
    starts = week_numbers.numbered(
        table["label"],
        numbering,
        lambda numbers: periods.years_of(by_row, options, numbers, table["origin"], numbering),
        table["origin"],
        notes,
    )
    return periods.WEEKLY if kind == "week" else periods.MONTHLY, starts
