"""Each column's role: what the user's options say, or else what its header says."""

from arbo.data.text import fold
from arbo.sources.parsing.headers import COUNTS, PERIODS, role_of
from arbo.sources.reading import Options

SHEET = "sheet"  # in --where, it stands for the name of a workbook's sheet
# The role behind each name that --column takes, where they differ.
_INNER = {
    "location": "place",
    "report_date": "report",
    "entry_date": "entry",
    "parent": "place",
    "date": "onset",
}
_DATES = tuple(role for role in PERIODS if role != "report")
# Naming a column for the first takes the second from the other columns.
_DISPLACES = {"cases": (*COUNTS, "discarded"), "location": ("place", "name")} | dict.fromkeys(
    ("week_start", "week_end", "date", "month", "week", "iso_week"), _DATES
)


def named(header: list[str], options: Options, role: str) -> list[int]:
    """The positions of the columns that the user gave this role."""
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
        # Rows may be added up over the labels of a disease, which the column still has to name.
        if not (role == "breakdown" and roles[index] == "disease"):
            roles[index] = _INNER.get(role, role)
    return roles


def filters(header: list[str], options: Options) -> dict[int, set[str]]:
    """By position: the values, folded, of the rows to keep."""
    wanted = {fold(name): {fold(value) for value in values} for name, values in options.where.items()}
    return {index: wanted[fold(cell)] for index, cell in enumerate(header) if cell and fold(cell) in wanted}


def headers_named(options: Options) -> list[str]:
    """Every header that the options speak of."""
    names = [*(name for names in options.columns.values() for name in names), *options.where]
    return [name for name in names if fold(name) != SHEET]
