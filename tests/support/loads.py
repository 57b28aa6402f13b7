"""Loading tables into an archive, and looking at it as of a day."""

from arbo.data.archive.delivery import Delivery, Part
from arbo.data.history import History


def add(archive, table, day, previous_run=None, **facts):
    """Returns the number of new versions."""
    delivery = Delivery([Part.of("cases.csv", table, **facts)], day, previous_run)
    return len(archive.add(delivery, archive.versions())[0])


def cases_on(archive, day):
    return History(archive.versions(), "dengue").as_of(day).panel.cases[0].tolist()


def counts_on(archive, *days):
    """For each of the days, every count known on it, by place and week."""
    versions = archive.versions()
    history = versions is not None and versions["cases"].count() and History(versions, "dengue")
    return [_counts(history and history.as_of(day)) for day in days]


def _counts(snapshot):
    if not snapshot:
        return {}
    panel = snapshot.panel
    return {
        (place, week): count
        for place, row in zip(panel.locations, panel.cases.tolist(), strict=True)
        for week, count in zip(panel.weeks.tolist(), row, strict=True)
        if count >= 0
    }
