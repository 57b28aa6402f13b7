"""Gives each column its role: the one that the user's options name, or else the one that its header shows."""

from arbo.data.text import fold
from arbo.sources.parsing.headers import COUNTS, PERIODS, role_of
from arbo.sources.reading import Options

SHEET = "sheet"  # in --where, it stands for the name of a workbook's sheet
# The roles that have one name in --column and another in the readers.
_INNER = {
    "location": "place",
    "report_date": "report",
    "entry_date": "entry",
    "parent": "place",
    "date": "onset",
}
_DATES = tuple(role for role in PERIODS if role != "report")
# When the user gives a column one of these roles, the other columns lose the roles listed for it.
_DISPLACES = {"cases": (*COUNTS, "discarded"), "location": ("place", "name")} | dict.fromkeys(
    ("week_start", "week_end", "date", "month", "week", "iso_week"), _DATES
)


def named(header: list[str], options: Options, role: str) -> list[int]:
    """Return the positions of the columns that the user gave this role."""
    wanted = {fold(name) for name in options.columns.get(role, ())}
    return [index for index, cell in enumerate(header) if cell and fold(cell) in wanted]


def roles_of(header: list[str], options: Options) -> list[str | None]:
    given = {index: role for role in options.columns for index in named(header, options, role)}
    roles = [role_of(cell) for cell in header]
    for role in given.values():
        if role not in ("breakdown", "ignore", "parent"):
            displaced = _DISPLACES.get(role, (_INNER.get(role, role),))
            # Other places stay, as parents that tell namesakes apart.
            roles = [None if found in displaced and found != "place" else found for found in roles]
    for index, role in given.items():
        # A disease column that is named as a breakdown keeps its role, since it still gives the disease.
        if not (role == "breakdown" and roles[index] == "disease"):
            roles[index] = _INNER.get(role, role)
    return roles


def filters(header: list[str], options: Options) -> dict[int, set[str]]:
    """Return the folded values that --where keeps, by the position of their column."""
    wanted = {fold(name): {fold(value) for value in values} for name, values in options.where.items()}
    return {index: wanted[fold(cell)] for index, cell in enumerate(header) if cell and fold(cell) in wanted}


def headers_named(options: Options) -> list[str]:
    """List every header that --column or --where mentions."""
    names = [*(name for names in options.columns.values() for name in names), *options.where]
    return [name for name in names if fold(name) != SHEET]
