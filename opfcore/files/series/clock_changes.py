"""The hour that comes twice in autumn, and the one that spring leaves out."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.files.tables.dates import DAY, HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Month and day, from and to: north of the equator, then south.
_BACK, _FORWARD = ((924, 1107), (401, 407)), ((308, 407), (924, 1007))


def may_change(wall: Floats, *, back: bool) -> Bools:
    """Whether clocks in Europe, North America or Australasia could change in such an hour."""
    days = (wall // DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    date = 100 * (months.astype(int) % 12 + 1) + (days - months).astype(int) + 1
    seasons = [(date >= first) & (date <= last) for first, last in (_BACK if back else _FORWARD)]
    is_sunday = days.astype(int) % 7 == 3
    return is_sunday & (wall % DAY < 4 * HOUR) & np.any(seasons, axis=0)


def offsets(wall: Floats, zone: str) -> tuple[Floats, Floats]:
    """Seconds ahead of UTC before and after a change. They fall where an hour comes twice."""
    place = ZoneInfo(zone)
    quarters, inverse = np.unique(wall // 900, return_inverse=True)

    def ahead(quarter: float, fold: int) -> float:
        moment = (_EPOCH + timedelta(seconds=900 * quarter)).replace(tzinfo=place, fold=fold)
        return (moment.utcoffset() or timedelta()).total_seconds()

    before, after = (np.array([ahead(one, fold) for one in quarters.tolist()]) for fold in (0, 1))
    return before[inverse], after[inverse]


def second_pass(wall: Floats, twice: Bools, marked: Bools, groups: Ints) -> Bools:
    """The later row of each pair with one time and group, among those that may come `twice`.

    Marks tell which that is, and otherwise the order of the file, which may run backwards.
    """
    rows = np.flatnonzero(twice)
    direction = 1 if np.sign(np.diff(wall)).sum() >= 0 else -1
    rows = rows[np.lexsort((direction * rows, marked[rows], wall[rows], groups[rows]))]
    second = twice & marked
    second[rows[1:]] |= (np.diff(wall[rows]) == 0) & (np.diff(groups[rows]) == 0)
    return second


def on_the_wall(midnight: float, elapsed: Floats, step: float, zone: str | None) -> Floats | None:
    """The clock at the starts of periods that are counted through a day of 23 or 25 hours."""
    day = _EPOCH + timedelta(seconds=midnight)
    # The usual zones of such tables. They differ only in which hour of the night is affected.
    usual = ("Europe/London" if step == HOUR / 2 else "Europe/Berlin", "America/New_York")
    for name in [zone] if zone else [*usual, "Australia/Sydney", "Pacific/Auckland"]:
        place = ZoneInfo(name)
        start, end = ((day + timedelta(days)).replace(tzinfo=place).timestamp() for days in (0, 1))
        if end - start == elapsed.max() + step != DAY:
            local = (datetime.fromtimestamp(start + seconds, place) for seconds in elapsed.tolist())
            return np.array([moment.replace(tzinfo=UTC).timestamp() for moment in local])
    return None
