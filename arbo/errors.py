"""Errors whose message is meant for the user. Anything else that is raised is a bug."""

# The way out for a damaged file that cannot be made again.
FROM_BACKUP = "Copy it from a backup, which `arbo restore FILE --home NEW` unpacks"


class ArboError(Exception):
    """The work could not be done. Its only argument is a message for the user, which `str(error)` gives.

    Every error that arbo raises on purpose is of this kind. `exit_status` is that of a command which it ends.

    Example:
        >>> try:
        ...     made = api.forecast(table, as_of="1990-01-07")
        ... except api.ArboError as error:
        ...     message = f"There is no forecast. {error}"
    """

    exit_status = 1


class InputError(ArboError):
    """A file, table, option or setting is wrong. The message names the cause, and how to put it right.

    Example:
        >>> try:
        ...     table = api.read("missing.csv")
        ... except api.InputError as error:
        ...     message = str(error)
    """

    exit_status = 2


class ServiceError(ArboError):
    """An outside service did not give a usable answer."""


def require_format(what: str, found: int, supported: int) -> None:
    """Refuse stored data from a later release rather than misread it."""
    if found > supported:
        raise InputError(
            f"{what} has format {found}, which is newer than this release of arbo reads "
            f"(up to {supported}). Upgrade arbo; nothing was changed."
        )
