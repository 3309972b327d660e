"""Reads `--every` and `--cron` into APScheduler's triggers."""

import re
from datetime import UTC, datetime, timedelta

from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.combining import OrTrigger
from apscheduler.triggers.cron import CronTrigger

from accession.errors import Invalid
from harvest.peers import Peer

_DAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
_WEEKDAYS = re.compile(r"(?:\*|(?P<low>[0-7])(?:-(?P<high>[0-7]))?)(?:/(?P<step>[1-7]))?")
_SHORTHANDS = {"@hourly": "0 * * * *", "@daily": "0 0 * * *", "@weekly": "0 0 * * 0", "@monthly": "0 0 1 * *"}


def cron_trigger(line: str) -> BaseTrigger:
    """Five fields in UTC, meant as cron means them, where APScheduler would differ."""
    try:
        fields = _SHORTHANDS.get(line.strip().lower(), line).lower().split()
        if len(fields) != 5:
            raise ValueError("it needs five fields")
        minute, hour, day, month, weekday = fields
        days = [{"day": day, "day_of_week": _weekday_names(weekday)}]
        if not day.startswith("*") and not weekday.startswith("*"):
            days = [{name: value} for name, value in days[0].items()]  # cron fires on either
        trigger = OrTrigger(
            [CronTrigger(minute=minute, hour=hour, month=month, timezone=UTC, **it) for it in days]
        )
        if trigger.get_next_fire_time(None, datetime.now(UTC)) is None:
            raise ValueError("that day never comes")
    except ValueError as error:
        raise Invalid(
            f"{line[:100]!r} is not a cron line: {error}", "'0 3 * * 0' is Sundays at 03:00 UTC"
        ) from None
    return trigger


def due_after(peer: Peer, moment: datetime) -> datetime:
    if peer.every:
        return moment + timedelta(seconds=peer.every)
    due: datetime = cron_trigger(peer.cron or "").get_next_fire_time(None, moment + timedelta(seconds=1))
    return due


def is_overdue(peer: Peer, since: datetime) -> bool:
    """Whether two of its harvests have fallen due since then."""
    return peer.is_scheduled and due_after(peer, due_after(peer, since)) < datetime.now(UTC)


def _weekday_names(field: str) -> str:
    """APScheduler counts weekdays from Monday; cron counts from Sunday, which is also 7."""
    for number, name in enumerate(_DAYS):
        field = field.replace(name, str(number))
    days: set[int] = set()
    for part in field.split(","):
        if not (match := _WEEKDAYS.fullmatch(part)):
            raise ValueError(f"{part!r} is not a day of the week")
        low = int(match["low"] or 0)
        high = int(match["high"] or (low if match["low"] and not match["step"] else 6))
        days.update(
            day % 7 for day in range(low, (high if high >= low else high + 7) + 1, int(match["step"] or 1))
        )
    return ",".join(_DAYS[day] for day in sorted(days))
