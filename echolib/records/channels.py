"""The channels of a file, and the choice among them."""

import difflib
import fnmatch
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NoReturn

from echolib import _checks
from echolib._checks import FloatArray
from echolib.records import names

_LISTED = 8  # the most names that a message shows
_ONE_PLANE = {  # types of monitor that see one plane, as at the SPS
    "X": re.compile(r"\b(BPH|BPMH|HBPM)", re.IGNORECASE),
    "Y": re.compile(r"\b(BPV|BPMV|VBPM)", re.IGNORECASE),
}


@dataclass(frozen=True, eq=False)
class Channel:
    """One series of turns. It is read only when chosen, so that a broken one spoils no other."""

    name: str  # empty in a bare table
    number: int
    read: Callable[[], FloatArray]
    plane: str | None = None
    monitor: str = ""  # where the file names the monitor apart from the quantity
    position: bool = True  # False if it is known to be something else
    aliases: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return self.name or f"channel {self.number}"


def named(name: str, number: int, read: Callable[[], FloatArray]) -> Channel:
    """Return a channel of which only the name is known."""
    plane = names.plane(name)
    stem = re.sub(r"([._/: -][HVXY])+$", "", name, flags=re.IGNORECASE)
    aliases = (f"/{name}", name.replace("/", "."), name.rsplit("/", 1)[-1], f"{stem}:{plane}")
    return Channel(name, number, read, plane, "", not names.is_other_quantity(name), aliases)


def matching(channels: Sequence[Channel], wanted: str | int | None) -> list[Channel]:
    """Return the channels that answer to a name or a number, by the strictest rule that fits."""
    if wanted is None:
        return [c for c in channels if c.position] or list(channels)
    if not isinstance(wanted, str):
        number = _checks.whole("channel", wanted)
        return [c for c in channels if c.number == number]
    key = names.key(wanted)
    return (
        [c for c in channels if c.name == wanted]
        or [c for c in channels if key in map(names.key, (c.label, c.name.split(":")[0]))]
        or [c for c in channels if key in map(names.key, c.aliases)]
    )


def choose(channels: Sequence[Channel], wanted: str | int | None) -> Channel:
    found = matching(channels, wanted)
    if len(found) == 1:
        return found[0]
    raise ValueError(f"channel must be {_one_of(found or channels, wanted)}; got {wanted!r:.80}")


def _one_of(channels: Sequence[Channel], wanted: object = None) -> str:
    """Name the channels if they are few. If not, count them and name the nearest to `wanted`."""
    shown, start = list(channels), "one of "
    if len(shown) > _LISTED:
        start = f"one of {len(shown):,} channels, such as "
        if isinstance(wanted, str):
            match = difflib.SequenceMatcher(b=names.key(wanted[:80]))

            def likeness(channel: Channel) -> float:
                match.set_seq1(names.key(channel.name[:80]))
                return match.ratio()

            shown.sort(key=likeness, reverse=True)
            start = f"one of {len(shown):,} channels, of which the nearest are "
        shown = shown[: _LISTED // 2 + 1]
    every = [c.name for c in channels]
    return start + ", ".join(
        repr(c.name[:80]) if c.name and every.count(c.name) == 1 else str(c.number) for c in shown
    )


def select(channels: Sequence[Channel], wanted: Sequence[str | int], plane: str) -> list[Channel]:
    """Return the channels of a plane that have these names or numbers, or match these patterns."""
    found = []
    for item in wanted:
        pattern = names.key(item) if isinstance(item, str) else ""
        matches = (
            matching(channels, item)
            or [c for c in channels if c.name and fnmatch.fnmatchcase(names.key(c.name), pattern)]
            or [choose(channels, item)]  # raises, with the nearest names
        )
        if not (in_plane := [c for c in matches if c.plane in (None, plane)]):
            raise ValueError(f"the channel {item!r:.80} is not in plane {plane!r}")
        contrast = _contrast(in_plane)
        if plane in contrast.values():
            in_plane = [c for c in in_plane if contrast.get(c) in (None, plane)]
        found += in_plane
    return list(dict.fromkeys(found))


def of_plane(channels: Sequence[Channel], plane: str) -> list[Channel]:
    """Return the positions in a plane. If no name marks a plane, all positions are taken."""
    positions = [c for c in channels if c.position]
    positions = [c for c in positions if not names.is_derived(c.name)] or positions
    marked = [c for c in positions if c.plane]
    unmarked = [c for c in positions if not c.plane]
    if marked:
        found = [c for c in marked if c.plane == plane]
        # Beside "x" and "y", a name without a plane is another quantity. Beside one "BPM.7V",
        # many numbered names are monitors too.
        numbered = [c for c in unmarked if not c.monitor and re.search(r"\d[^/]*$", c.name)]
        unclear = numbered if len(numbered) >= len(marked) else []
    else:
        other = _ONE_PLANE["Y" if plane == "X" else "X"]
        found = [c for c in unmarked if not other.search(c.name)]
        unclear = [c for c in found if not _ONE_PLANE[plane].search(c.name)]
        unclear = unclear if len(found) < len(unmarked) else []
    if unclear:
        _refuse_unclear("only some names show a plane", unclear[0], plane)
    if not found:
        raise ValueError(
            f"it holds no positions in plane {plane!r}; give the other plane, or name what to "
            f"take in channels=, each {_one_of(channels)}"
        )
    return found


def _contrast(channels: Sequence[Channel]) -> dict[Channel, str | None]:
    """Return the planes that show only when names are compared, as in "xdata" and "ydata"."""
    unmarked = [c for c in channels if not c.plane]
    planes = names.planes_by_contrast([c.name for c in unmarked])
    planes = planes or names.planes_by_contrast([c.monitor for c in unmarked])
    return {unmarked[i]: plane for i, plane in planes.items()}


def by_contrast(
    channels: list[Channel], plane: str, plausible: Callable[[list[Channel]], list[Channel]]
) -> list[Channel]:
    """Return the channels that are `plausible` as records, less any twins in the other plane.

    Twins that are no records, such as short lists "dx" and "dy", say nothing of the rest.
    """
    contrast, records = _contrast(channels), plausible(channels)
    if not any(c in contrast for c in records):
        return records
    if unclear := [c for c in records if not contrast.get(c)]:
        _refuse_unclear("its names seem to be of two planes", unclear[0], plane)
    return plausible([c for c in channels if contrast.get(c) == plane])


def _refuse_unclear(cause: str, channel: Channel, plane: str) -> NoReturn:
    raise ValueError(
        f"{cause}, so {channel.monitor or channel.label!r:.80} may or may not be in "
        f"plane {plane!r}; list the monitors, or give a pattern, in channels="
    )


def choose_bunch(bunches: Sequence[int], bunch: int | None) -> int:
    """Return the place of a bunch or particle in the list of those that the file holds."""
    if bunch is None and len(bunches) == 1:
        return 0
    if bunch in bunches:
        return bunches.index(bunch)
    listed = ", ".join(map(str, bunches[:_LISTED]))
    more = f", … {bunches[-1]} ({len(bunches):,} in all)" if len(bunches) > _LISTED else ""
    raise ValueError(f"bunch must be one of {listed}{more}; got {bunch!r}")
