"""Errors whose message is meant for the user. Anything else that is raised is a bug."""


class ArboError(Exception):
    """The work could not be done."""

    exit_status = 1


class InputError(ArboError):
    """A file, option or setting is wrong, and the message says how to put it right."""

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
