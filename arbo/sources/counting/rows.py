"""Reduces a table to one row for each place, disease and period, or names the column that prevents it.

Rows are added up only over columns that are known to break one count down. Any other column that tells rows
apart might hold places, or totals, or something other than cases, so the user has to say.
"""

import re

import pandas as pd

from arbo.data.text import fold, listed
from arbo.errors import InputError
from arbo.sources.counting import breakdowns, people
from arbo.sources.counting.sums import strict_sums
from arbo.sources.parsing import columns
from arbo.sources.parsing.cells import by_value, distinct, is_numeric
from arbo.sources.parsing.headers import BREAKDOWNS
from arbo.sources.parsing.labels import disease_counted, is_clinical_form, is_total
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import Options, Reading

_FEW_REPEATS = 0.05  # of the rows; fewer repeats than this are taken for mistakes, and set aside
_MOSTLY_ONES = 0.8  # if this share of repeated rows count 1, each row may be a single case
_MOST_LABELS_SHOWN = 12
_FEWEST_FOR_A_SUM = 200  # cases; with fewer, one place may hold just half by chance
_CODE_HEADER = re.compile(r"\b(?:id|cod\w*|cd|key)\b")


def of_known_diseases(sheet: Sheet, options: Options, notes: list[str]) -> tuple[Sheet, pd.Series | None]:
    """Keep the rows that count dengue, chikungunya or Zika, and return them with each row's disease."""
    if (cells := sheet.column("disease")) is None:
        return sheet, None
    diseases = by_value(cells, lambda cell: disease_counted(str(cell)), "str")
    [position], labels = sheet.positions("disease"), distinct(cells)
    header = sheet.header[position]
    if diseases.isna().all() and labels:
        if options.disease and position in columns.filters(sheet.header, options):
            return sheet, diseases.fillna(options.disease)
        raise InputError(
            f"{header!r} names no disease that arbo knows (dengue, chikungunya, "
            f"zika){_labels_of(sheet, position)}. If one of its values means one, give --where "
            f"{header}=VALUE with --disease."
        )
    other = diseases.isna() & cells.isin(labels)
    if other.any():
        notes.append(
            f"{other.sum()} row(s) that count something else are left "
            f"out{_labels_of(sheet.rows(other), position)}"
        )
    return sheet.rows(~other), diseases[~other]


def one_row_each(
    reading: Reading, kind: str, sheet: Sheet, origin: pd.Index, unused: list[int], options: Options
) -> bool:
    """Add up breakdowns and resolve repeats, leaving one row for each place, disease and period.

    `origin` gives the sheet's row behind each row of the table. Returns whether a missing row means zero.
    """
    table = reading.table
    key = [column for column in ("location", "disease", "as_of", kind) if column in table]
    parts = _breakdowns(sheet, options)
    is_placed = table["location"].notna() & table[kind].notna()
    if not parts and not (table.duplicated(key) & is_placed).any():
        return False

    def cells(position: int) -> pd.Series:
        return sheet.body[position].loc[origin].set_axis(table.index)

    labels = {f"{breakdowns.LABEL}{position}": sheet.header[position] for position in parts}
    table = reading.table = table.assign(
        **{f"{breakdowns.LABEL}{at}": by_value(cells(at), _label, "str") for at in parts}
    )
    others = {position: cells(position) for position in unused if position not in parts}
    repeated = table.duplicated([*key, *labels], keep=False) & is_placed
    _refuse_hidden_columns(sheet, table, key, list(labels), repeated, others)
    if repeated.any():
        _settle_repeats(reading, [*key, *labels], repeated, others, bool(parts), options)
    if not parts or "cases" not in table:
        reading.table = reading.table.drop(columns=list(labels))
        return False
    reading.flag(reading.table["cases"] < 0, "cases are negative")
    reading.drop_faults(leave_unknown=key)
    writes_zeros = any(
        "0" in distinct(sheet.body[at])
        for at, role in enumerate(sheet.roles)
        if role in ("cases", "notified", "count")
    )
    split = reading.table
    is_sparse = breakdowns.add_up(reading, key, labels, writes_zeros)
    if kind == "week_start" and "as_of" not in split:
        dimensions = {f"{breakdowns.LABEL}{at}": sheet.roles[at] for at in parts}
        reading.table = people.with_profiles_of_rows(reading.table, split, dimensions)
    return is_sparse and bool(sheet.positions(*BREAKDOWNS))


def note_place_of_totals(reading: Reading) -> None:
    """Add a note if one place is the sum of all the others, as a country listed among its provinces is."""
    table = reading.table
    by_place = table.groupby("location")["cases"].sum()
    if len(by_place) > 2 and 2 * by_place.max() == by_place.sum() >= _FEWEST_FOR_A_SUM:
        reading.notes.append(
            f"{by_place.idxmax()} is the sum of the other places, so totals count each case twice"
        )


def _label(cell: str) -> str:
    return " ".join(str(cell).split()).capitalize()


def _breakdowns(sheet: Sheet, options: Options) -> list[int]:
    """Find the columns that split a count into parts, including a disease column of clinical forms."""
    found = sheet.positions(*BREAKDOWNS)
    for position in sheet.positions("disease"):
        labels = {fold(cell) for cell in distinct(sheet.body[position])}
        is_asked = position in columns.named(sheet.header, options, "breakdown")
        has_forms = len(labels) > len(set(map(disease_counted, labels)))
        if has_forms and (is_asked or all(is_clinical_form(label) or is_total(label) for label in labels)):
            found.append(position)
    return found


def _varies(cells: pd.Series, by: pd.DataFrame) -> bool:
    return bool(len(cells)) and len(by.assign(other=cells).drop_duplicates()) > len(by.drop_duplicates())


def _refuse_hidden_columns(
    sheet: Sheet,
    table: pd.DataFrame,
    key: list[str],
    labels: list[str],
    repeated: pd.Series,
    others: dict[int, pd.Series],
) -> None:
    """Raise InputError if a column of unknown meaning tells apart the rows of one place and period."""
    are_many = repeated.mean() > _FEW_REPEATS
    worded = [
        at
        for at, cells in others.items()
        if not is_numeric(cells) or _CODE_HEADER.search(fold(sheet.header[at]))
    ]
    for position in dict.fromkeys([*worded, *others]):
        cells, header = others[position], sheet.header[position]
        is_label = position in worded and cells.nunique() <= len(cells) / 2
        separates = (is_label or are_many) and _varies(cells[repeated], table.loc[repeated, [*key, *labels]])
        # A column that only gives the codes of a breakdown's labels splits nothing further.
        would_be_added = (
            bool(labels) and is_label and _varies(cells, table[key]) and _varies(cells, table[labels])
        )
        if separates or would_be_added:
            raise InputError(
                f"rows of one place and period differ in {header!r}{_labels_of(sheet, position)}, and "
                "arbo does not know whether they may be added up. Choose rows with --where "
                f"{header}=VALUE. Or say that it holds places (--column location={header}), parts of "
                f"one count (--column breakdown={header}) or nothing that matters (--column ignore={header})."
            )


def _labels_of(sheet: Sheet, position: int) -> str:
    """List a column's values for a message, unless there are many or they may be patients' details."""
    values = distinct(sheet.body[position])
    is_safe = sheet.roles[position] == "disease" or len(values) <= min(
        _MOST_LABELS_SHOWN, len(sheet.body) / 2
    )
    return f" ({listed(values)})" if is_safe and not sheet.positions("personal", "record", "age_unit") else ""


def _settle_repeats(
    reading: Reading,
    key: list[str],
    repeated: pd.Series,
    others: dict[int, pd.Series],
    is_split: bool,
    options: Options,
) -> None:
    """Count exact copies of a row once, and set aside rows that conflict, unless --duplicates is given."""
    table = reading.table
    if "cases" not in table:
        return
    if options.duplicates == "keep":
        reading.drop_faults(leave_unknown=key)
        groups = reading.table.groupby(key, dropna=False, sort=False)
        reading.table = groups.first().assign(**strict_sums(groups)).reset_index()
        reading.account.added.append("repeated rows")
        return
    whole = pd.concat([table[[*key, "cases"]], *(cells.astype(str) for cells in others.values())], axis=1)[
        repeated
    ]
    copies = whole.index[whole.duplicated()]
    are_ones = (table["cases"][repeated] == 1).mean() >= _MOSTLY_ONES
    if len(copies) and not options.duplicates and repeated.mean() > _FEW_REPEATS and (is_split or are_ones):
        raise InputError(
            f"row {table.at[copies[0], 'row']} repeats an earlier row, as do {len(copies) - 1} more. "
            "Add them up with --duplicates keep, or count each once with --duplicates drop."
        )
    if len(copies):
        reading.table = table = table.drop(copies)
        reading.notes.append(f"{len(copies)} row(s) repeat an earlier row and are counted once")
    reading.flag(
        table.duplicated(key, keep=False) & repeated.drop(copies),
        "the period appears twice with different values (--duplicates keep adds them up)",
    )
