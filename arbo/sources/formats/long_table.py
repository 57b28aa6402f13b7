"""Reads tables with a row for each place and period: arbo's, WHO's, CHAP's, OpenDengue's and plain ones."""

import re
from collections.abc import Callable
from datetime import date

import pandas as pd

from arbo.data.observations import ESTIMATES, OUTCOMES, RAIN, SIMULATED, TABNET, TEMPERATURES
from arbo.data.periods import MONTHLY
from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.counting import accumulation, count_columns, days, rows
from arbo.sources.counting.count_columns import DEFINITIONS
from arbo.sources.parsing import columns, locations, periods
from arbo.sources.parsing.cells import by_value, distinct, is_blank, numbers
from arbo.sources.parsing.dates import dates
from arbo.sources.parsing.header_rows import advice_on_columns
from arbo.sources.parsing.headers import BREAKDOWNS, COUNTS, PERIODS, PLACES
from arbo.sources.parsing.labels import disease_in, is_total, is_unknown
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import Account, NoTableError, Options, Reading

_KELVIN_RANGE = (240, 330)  # a median temperature within it is in kelvin
_ZERO_CELSIUS = 273.15
_TOTAL_TOLERANCE = 0.5
_QUOTED_CHARACTERS = 24
_THOUSAND = 1000
_RAIN = r"(?:total )?(?:rain(?:fall)?|precip(?:itation|itacao|itacion)?|chuva|lluvia)(?: total)?(?: mm)?"
_LABEL_WORDS = {"suspected": "notified"} | {name: name for name in (*DEFINITIONS, "onset", "notification")}

Uses = dict[int, str]  # what each column was used as


def read(sheet: Sheet, options: Options) -> Reading:
    notes: list[str] = []
    counted = count_columns.choose(sheet, options)
    if not counted and not sheet.positions(*TEMPERATURES) and not _rain_columns(sheet):
        raise NoTableError(
            "it has no column of cases (such as cases or casos) or of temperature. "
            f"{advice_on_columns(sheet.header)}"
        )
    sheet = periods.of_one_length(
        _of_definition(periods.with_weeks_of_report(sheet), options), options, notes
    )
    account, uses = Account("a table of cases" if counted else "a table of temperatures"), Uses()
    parts = [_read_counts(sheet, positions, options, account, uses) for positions in counted or [[]]]
    account.columns = sheet.described(
        dict.fromkeys(columns.filters(sheet.header, options), "rows chosen by") | uses
    )
    return Reading(
        "",
        pd.concat([part.table for part in parts], ignore_index=True),
        list(dict.fromkeys([*notes, *(note for part in parts for note in part.notes)])),
        [row for part in parts for row in part.set_aside],
        account=account,
    )


def _of_definition(sheet: Sheet, options: Options) -> Sheet:
    if (cells := sheet.column("case_definition")) is None or not options.case_definition:
        return sheet
    wanted = by_value(cells, lambda cell: _LABEL_WORDS.get(fold(cell)) == options.case_definition, bool)
    return sheet.rows(wanted) if wanted.any() else sheet


def _read_counts(
    sheet: Sheet, positions: list[int], options: Options, account: Account, uses: Uses
) -> Reading:
    """Read the sheet, taking the sum of the columns at `positions` as its cases."""
    notes: list[str] = []
    if not options.exact_places:
        sheet = _without_totals(sheet, positions, options, notes)
    sheet, diseases = rows.of_known_diseases(sheet, options, notes) if positions else (sheet, None)
    places = locations.of_rows(sheet, options)
    unplaced = places.unknown | _is_marked(sheet, sheet.positions(*PERIODS), is_unknown)
    if positions and (lost := _cases(sheet.rows(unplaced), positions).sum()):
        notes.append(f"{lost:.0f} cases of unknown place or date are left out")
    if (sheet := sheet.rows(~unplaced)).body.empty:
        raise NoTableError("it has only totals, or cases of unknown place or date.")
    table = places.table[~unplaced]
    sheet.require_values([*positions, *sheet.positions(*PERIODS, "year")])

    series = sheet.body[sheet.positions("disease", "as_of", *BREAKDOWNS)].assign(place=table["location"])
    when = periods.of_rows(sheet, options, series, notes)
    reading = Reading(
        "", table.assign(**{when.kind: when.starts}, row=sheet.body.index), notes, account=account
    )
    account.periods = when.convention
    uses |= (
        places.uses
        | dict.fromkeys(when.positions, "period")
        | dict.fromkeys(sheet.positions(*BREAKDOWNS), "breakdown")
    )
    _flag_cells(
        reading,
        when.starts.isna(),
        sheet.body[when.positions[0]],
        "is not a valid date, week or month for this table",
    )
    reading.flag(table["location"].isna(), "the location is blank")
    _flag_spilled_rows(reading, sheet)
    _add_measures(reading, sheet, when.kind, uses)
    if positions:
        _add_cases(reading, sheet, positions, diseases, options, uses)
        _add_outcomes(reading, sheet, positions[0], uses)
        _refuse_the_future(reading.table, when.kind)
    if positions and "disease" not in reading.table and options.disease:
        reading.table["disease"] = options.disease
    _reduce(reading, sheet, when, positions, options, uses)
    if positions:
        rows.note_place_of_totals(reading)
    return reading


def _reduce(
    reading: Reading, sheet: Sheet, when: periods.Periods, positions: list[int], options: Options, uses: Uses
) -> None:
    """Reduce the sheet's rows to one for each place, disease, period and version."""
    kind, versions = when.kind, _version_column(reading.table, sheet, when, options)
    if versions is not None:
        cells, uses[versions] = sheet.body[versions], "day of report"
        reading.table["as_of"] = dates(cells, options.date_order)
        given = ~by_value(cells, lambda cell: pd.isna(cell) or is_blank(str(cell)), bool)
        is_needed = given | (sheet.roles[versions] == "report")
        _flag_cells(reading, reading.table["as_of"].isna() & is_needed, cells, "is not a date (as_of)")
    settled = ("location", "name", "parent", "period", "day of report", "cases")
    unused = [at for at, role in enumerate(sheet.roles) if uses.get(at) not in settled and role != "ignore"]
    is_sparse = rows.one_row_each(reading, kind, sheet, sheet.body.index, unused, options)
    if positions and versions is not None:
        key, header = (
            [name for name in ("location", "disease", kind) if name in reading.table],
            sheet.header[versions],
        )
        if sheet.roles[versions] == "as_of":
            if not (options.counts or columns.named(sheet.header, options, "as_of")):
                accumulation.refuse_falling_versions(reading.table, key, header)
        elif columns.named(sheet.header, options, "report_date") or accumulation.holds_new_reports(
            reading.table, key, header
        ):
            reading.drop_faults(leave_unknown=key)
            kind = accumulation.reports_to_versions(reading, kind)
    if positions and kind != periods.YEARLY:
        accumulation.settle_running_totals(reading, kind, options, sheet, positions[0])
    if kind == periods.DAILY:
        days.days_to_weeks(reading)
    elif (
        positions
        and (sheet.is_tabnet or is_sparse)
        and kind != periods.YEARLY
        and versions is None
        and options.counts != "cumulative"
    ):
        reading.drop_faults(leave_unknown=["location", kind])
        listed_rows, reading.table = len(reading.table), days.fill_zeros(reading.table, kind)
        if is_sparse and len(reading.table) > listed_rows:
            reading.notes.append("it lists only groups with cases, so a period without a row is read as zero")


def _version_column(table: pd.DataFrame, sheet: Sheet, when: periods.Periods, options: Options) -> int | None:
    """Find the column that dates versions: `as_of`, or a report date that gives a period several rows."""
    reports = [position for position in sheet.positions("report", "entry") if position not in when.positions]
    if reports and not sheet.positions("as_of") and not columns.named(sheet.header, options, "report_date"):
        key = pd.concat(
            [table[["location", when.kind]], sheet.body[sheet.positions("disease", *BREAKDOWNS)]], axis=1
        )
        if key.assign(day=sheet.body[reports[0]]).duplicated().sum() == key.duplicated().sum():
            return None
    return next(iter([*sheet.positions("as_of"), *reports]), None)


def _is_marked(sheet: Sheet, positions: list[int], test: Callable[[str], bool]) -> pd.Series:
    marked = pd.Series(False, sheet.body.index)
    for position in positions:
        marked |= by_value(sheet.body[position], lambda cell: test(str(cell)), bool)
    return marked


def _cases(sheet: Sheet, positions: list[int]) -> pd.Series:
    return sum(
        (count_columns.values_of(sheet, position)[0] for position in positions),
        pd.Series(0.0, sheet.body.index),
    )


def _without_totals(sheet: Sheet, positions: list[int], options: Options, notes: list[str]) -> Sheet:
    """Drop the rows that total places or periods. A single grand total is first checked against the rest."""
    totals = pd.Series(False, sheet.body.index)
    undated = ~_is_marked(sheet, sheet.positions(*PERIODS, "year", "year_start"), bool)
    for index in {0, *sheet.positions(*PERIODS, *PLACES, "year")}:
        marked = _is_marked(sheet, [index], is_total)
        if sheet.roles[index] not in (*PERIODS, *PLACES, "year"):
            marked &= undated
        totals |= marked & ~marked.all()
    if not totals.any():
        return sheet
    is_plain = not (sheet.is_filtered or options.counts or sheet.positions("as_of", "cumulative"))
    if (
        positions
        and totals.sum() == 1
        and is_plain
        and not _is_marked(sheet.rows(~totals), sheet.positions(*BREAKDOWNS), is_total).any()
    ):
        cases = _cases(sheet, positions)
        excess, is_whole = cases[~totals].sum() - cases[totals].iloc[0], cases.notna().all()
        if excess > _TOTAL_TOLERANCE or (is_whole and excess < -_TOTAL_TOLERANCE):
            raise InputError(
                f"row {totals.idxmax()} gives a total of {cases[totals].sum():.0f}, but the rows "
                f"add up to {cases[~totals].sum():.0f}."
            )
    elif totals.sum() > 1:
        notes.append(f"{totals.sum()} rows of totals are left out")
    return sheet.rows(~totals)


def _flag_cells(reading: Reading, wrong: pd.Series, cells: pd.Series, cause: str) -> None:
    if wrong.any():
        reading.flag(
            wrong, by_value(cells, lambda cell: f"{str(cell)[:_QUOTED_CHARACTERS]!r} {cause}", "str")
        )


def _flag_spilled_rows(reading: Reading, sheet: Sheet) -> None:
    width = max(index for index, cell in enumerate(sheet.header) if cell) + 1
    spilled = _is_marked(sheet, list(sheet.body.columns[width:]), str.isdigit)
    reading.flag(spilled, "it has more cells than the header; is a decimal comma splitting a number?")


def _refuse_the_future(table: pd.DataFrame, kind: str) -> None:
    starts = table.loc[table["cases"] > 0, kind].dropna()
    if (starts > pd.Timestamp(date.today())).mean() > 1 / 2:
        raise InputError(
            f"most of its cases are dated in the future, up to {starts.max():%Y}. If its years are of "
            "another calendar, write them in full: 2567 is read as 2024."
        )


def _rain_columns(sheet: Sheet) -> list[int]:
    return sheet.positions(RAIN) or [
        at
        for at, role in enumerate(sheet.roles)
        if role is None and re.fullmatch(_RAIN, fold(sheet.header[at]))
    ]


def _add_measures(reading: Reading, sheet: Sheet, kind: str, uses: Uses) -> None:
    measured = {role: sheet.positions(role) for role in ("population", *TEMPERATURES, *ESTIMATES)}
    for role, positions in (
        measured | {RAIN: _rain_columns(sheet) if kind == MONTHLY.column else []}
    ).items():
        for position in positions[:1]:
            cells, uses[position] = sheet.body[position], role
            values, wrong = numbers(cells, large=role not in (*TEMPERATURES, RAIN))
            if role in TEMPERATURES and _KELVIN_RANGE[0] < values.median() < _KELVIN_RANGE[1]:
                values = (values - _ZERO_CELSIUS).round(4)
                reading.notes.append("temperatures are converted from kelvin")
            if role == "population" and re.search(
                r"\b(?:1 ?000|thousands|miles|mil)\b", fold(sheet.header[position])
            ):
                values *= _THOUSAND
            reading.table[role] = values
            if wrong.sum() > values.count():
                _flag_cells(reading, wrong, cells, f"is not a number ({role})")
            elif wrong.any():
                reading.set_aside.append(
                    f"row {wrong.idxmax()}: {role} is not a number ({wrong.sum()} such values)"
                )


def _add_cases(
    reading: Reading,
    sheet: Sheet,
    positions: list[int],
    diseases: pd.Series | None,
    options: Options,
    uses: Uses,
) -> None:
    cases, role = pd.Series(0.0, sheet.body.index), sheet.roles[positions[0]]
    for position in positions:
        (values, wrong), uses[position] = count_columns.values_of(sheet, position), "cases"
        _flag_cells(reading, wrong, sheet.body[position], "is not a number of cases")
        count_columns.note_unknown(sheet.counts(position), values.isna() & ~wrong, reading.notes)
        cases += values
    if len(positions) > 1:
        reading.account.added.append(" and ".join(sheet.header[position] for position in positions))
    labels: dict[str, str | pd.Series] = dict(sheet.stated())
    if role in DEFINITIONS:
        labels["case_definition"] = role
    if role == "notified" and options.case_definition != "notified":
        for position in sheet.positions("discarded")[:1]:
            cells, uses[position] = sheet.body[position], "discarded cases"
            dropped, wrong = numbers(cells, large=True, dash=0)
            _flag_cells(reading, wrong, cells, "is not a number of discarded cases")
            cases -= dropped if "0" in distinct(cells) else dropped.mask(cells == "", 0)
            labels["case_definition"] = "probable"
            reading.notes.append("probable cases are the notified less the discarded")
    for name in ("case_definition", "date_basis"):
        for position in sheet.positions(name)[:1]:
            labels[name] = by_value(sheet.body[position], lambda cell: _LABEL_WORDS.get(fold(cell)), "str")
            uses[position] = name
    if disease := disease_in(sheet.header[positions[0]]):
        labels["disease"] = disease
    elif diseases is not None:
        labels["disease"], uses[sheet.positions("disease")[0]] = diseases[sheet.body.index], "disease"
        reading.flag(diseases[sheet.body.index].isna() & cases.notna(), "the disease is blank")
    if sheet.is_tabnet:
        labels["source"] = TABNET
    elif (column := sheet.column("source")) is not None:
        labels["source"] = by_value(
            column, lambda cell: SIMULATED if fold(cell) == SIMULATED else None, "str"
        )
    reading.table = reading.table.assign(cases=cases, **labels)


def _add_outcomes(reading: Reading, sheet: Sheet, cases: int, uses: Uses) -> None:
    """Read the columns of deaths and other outcomes. With several diseases, a header must name its own."""
    disease = disease_in(sheet.header[cases])
    is_alone = len({disease_in(sheet.header[at]) for at in sheet.positions(*COUNTS)} - {None}) <= 1
    for name in OUTCOMES:
        for position in sheet.positions(name):
            about = disease_in(sheet.header[position])
            if name not in reading.table and (about == disease or (is_alone and not (about and disease))):
                (values, wrong), uses[position] = count_columns.values_of(sheet, position), name
                wrong |= (values < 0) | (values % 1 > 0)
                is_its_own = (
                    reading.table["disease"] == about if about and "disease" in reading.table else True
                )
                reading.table[name] = values.where(~wrong & is_its_own)
                if wrong.any():
                    reading.set_aside.append(
                        f"row {wrong.idxmax()}: {name} is not a count ({wrong.sum()} such values)"
                    )
