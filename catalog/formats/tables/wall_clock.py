"""The zone that a table's dates and clocks are in: from cells, headings, titles and --timezone, in that order."""

import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from catalog.formats.tables import dates
from catalog.formats.tables.dates import Clock
from catalog.formats.tables.table import Table
from catalog.formats.tables.time_columns import TimeColumns
from catalog.formats.tables.zones import LOCAL, in_utc, zone_named

_HOW = "Give --timezone with a name such as Asia/Kathmandu or an offset such as +05:45"
_LOCAL_TITLE = re.compile(
    r"(?i:\b(?:local|standard|daylight|beijing|nepali?) (?:date|time)|(?:UTC|GMT) ?[+-] ?0?[1-9])"
    r"|\b(?:IST|NPT|PKT|JST|WIB)\b"
)


class WallClock:
    """`zone` is the clock's, and `date_zone` the date's. They are known once the table has been surveyed."""

    def __init__(self, table: Table, columns: TimeColumns) -> None:
        self.zone: tzinfo = UTC
        self.date_zone: tzinfo = UTC
        self._table, self._columns = table, columns
        self._need: tuple[int, str] | None = None
        self._has_bare_clocks = False
        table.conclusions.append(self._conclude)

    def see(self, line: int, clock: str, utc: str | None) -> None:
        if not clock or clock[-1] == "Z" or self._need:
            return
        if utc is not None:
            self._need = line, "there are local and UTC clock times but one date, which is taken to be local"
        elif clock[-1].isdigit() and "+" not in clock and "-" not in clock:
            self._has_bare_clocks = True
        else:
            try:
                zone = dates.clock(clock, 6).zone
            except ValueError:
                return
            self._has_bare_clocks |= zone is None
            if zone and zone_named(zone) is None:
                self._need = line, f"the time {clock!r} names its zone by letters, which do not fix an offset"

    def start_of(self, day: date, *, at_noon: bool) -> datetime:
        """A local day stands at its noon, which falls on the same date in UTC."""
        hour = 12 if at_noon and self.date_zone is not UTC else 0
        return datetime.combine(day, time(hour), self.date_zone).astimezone(UTC)

    def moment(self, day: date, clock: Clock | None, utc_clock: Clock | None) -> datetime:
        if utc_clock is None:
            assert clock is not None
            zone = (zone_named(clock.zone) if clock.zone else None) or self.zone
            if self.date_zone is self.zone or clock.zone:
                return in_utc(_wall(day, clock), zone, clock.zone)
            return self._on(day, clock, zone)
        moment = self._on(day, utc_clock, UTC)
        if clock:
            shown = moment.astimezone(self.zone)
            apart_s = (shown.replace(tzinfo=None) - _wall(day, clock)).total_seconds()
            if abs(apart_s) >= 60:
                raise ValueError(
                    f"the two clock times disagree: {moment:%H:%M} UTC is {shown:%H:%M} in {self.zone}, not "
                    f"{_wall(day, clock):%H:%M}; check them and --timezone"
                )
        return moment

    def _on(self, day: date, clock: Clock, zone: tzinfo) -> datetime:
        """When the clock of one zone showed this during a day of another."""
        for days in (0, -1, 1):
            moment = in_utc(_wall(day + timedelta(days), clock), zone)
            if moment.astimezone(self.date_zone).date() == day:
                return moment
        raise ValueError(f"the clock time does not fall on {day}")

    def _conclude(self) -> None:
        table, columns, flag = self._table, self._columns, self._table.options.timezone
        given = zone_named(flag) if flag else None
        if flag and given is None:
            raise table.refusal(f"there is no time zone {flag!r}. {_HOW}.")
        if (table.is_own and not flag) or (columns.counted and columns.counted.field == "unix_time"):
            return
        of_clock = columns.clock or columns.parts.get("hour") or columns.counted
        of_date = columns.date or columns.parts.get("day") or columns.parts.get("year")
        stated = [each for each in (of_clock, of_date, *columns.parts.values()) if each and each.zone]
        if given is None and self._need and not (stated and zone_named(stated[0].zone or LOCAL) not in (None, UTC)):
            raise table.refusal(f"{self._need[1]}. {_HOW}.", self._need[0])
        has_own_zones = (
            not self._has_bare_clocks
            and not self._need
            and columns.clock is not None
            and bool(
                table.layout.sample and any(dates.split(cells[columns.clock.place])[1] for cells in table.layout.sample)
            )
        )
        titles = [row for row in table.layout.titles if _LOCAL_TITLE.search(row.text)]
        if given is None and titles and not stated and not has_own_zones and columns.all():
            raise table.refusal(
                f"the title speaks of local time. {_HOW}, or UTC if the times are that.", titles[0].line
            )
        zones = [zone_named(each.zone or LOCAL) or given for each in stated]
        for column, zone in zip(stated, zones, strict=True):
            if zone is None and not has_own_zones:
                raise table.refusal(f"the column {column.heading!r} is in local time, or may name a zone. {_HOW}.")
        self.zone = self.date_zone = (zones[0] if zones else given) or UTC
        if of_date in stated:
            self.date_zone = zones[stated.index(of_date)] or UTC
        if given and self._need and self.zone is UTC:
            self.zone = self.date_zone = given
        if given and self.zone != given and self.date_zone != given:
            table.remark(f"--timezone is not applied, because the heading {stated[0].heading!r} states the zone")


def _wall(day: date, clock: Clock) -> datetime:
    return datetime.combine(day, time()) + timedelta(seconds=clock.seconds)
