"""Decides which changes of level a team still has to be told of."""

from datetime import date

from arbo.alerts.levels import CALM, NO_DATA, URGENCY, WARNING

ROSE, CLEARED, REMINDER, RESUMED = "rose", "cleared", "reminder", "resumed"
DEATH = "death"  # a new one, whatever the level
# In place of what was told on withdrawn data: another level, or the same one with sound figures.
CORRECTED, RESTATED = "corrected", "restated"
# (disease, location) -> the level that the team knows of, and the week of the last message about it
Told = dict[tuple[str, str], tuple[str, date]]


def news(
    levels: dict[tuple[str, str], str], told: Told, week: date, lowest: str, remind_until: date
) -> tuple[dict[tuple[str, str], str], Told]:
    """Return the kind of notice that a team is due for each series, and updates to `told`, its last news.

    `lowest` is the lowest level that the team wants to hear of. A warning that was last told of in the week
    `remind_until` or earlier is due a reminder.
    """
    notices, updated = {}, {}
    for key, level in levels.items():
        before, when = told.get(key, (CALM, week))
        now_on, was_on = is_on(level, lowest), is_on(before, lowest)
        if before == NO_DATA and level != NO_DATA:
            notices[key] = RESUMED
        elif (
            now_on
            and level != before
            and (level == NO_DATA or not was_on or URGENCY[level] > URGENCY[before])
        ):
            notices[key] = ROSE
        elif was_on and not now_on:
            notices[key] = CLEARED
        elif now_on and URGENCY[level] >= URGENCY[WARNING] and when <= remind_until:
            notices[key] = REMINDER
        if key in notices or level != before:
            updated[key] = (level, week if key in notices else when)
    return notices, updated


def corrections(
    levels: dict[tuple[str, str], str], told: Told, since: date, lowest: str, *, digest: bool
) -> dict[tuple[str, str], str]:
    """Mark as restated or corrected each series that a team was told of from week `since` on."""
    notices = {}
    for key, level in levels.items():
        before, when = told.get(key, (CALM, date.min))
        # A digest tells of every series, whatever its level.
        if digest or (when >= since and (is_on(before, lowest) or is_on(level, lowest))):
            notices[key] = RESTATED if level == before else CORRECTED
    return notices


def is_on(level: str, lowest: str) -> bool:
    """Whether a team that wants levels from `lowest` up is told of `level`. All teams hear of `no_data`."""
    return level == NO_DATA or URGENCY[level] >= URGENCY[lowest]
