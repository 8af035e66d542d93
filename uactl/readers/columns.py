"""What a header's titles mean: `Rate (Mbit/s)`, `RATE_MBPS` and `rateMbps` are one column in one unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

__all__ = ["POSITION", "Quantity", "fold"]

_WORD = re.compile(r"[^\W_]+")
_PERHAPS_BYTES = re.compile(r"[kKMG]B(ps|/s)|\bB/s")


@dataclass(frozen=True, slots=True)
class Quantity:
    """A column that a reader looks for: its usual names, best first, and the worth of each unit."""

    names: Sequence[str]
    units: Mapping[str, float] = field(default_factory=dict)

    def rank(self, title: str) -> int | None:
        """Which of `names` the title is, alone or before a unit."""
        folded = fold(title)
        for rank, name in enumerate(self.names):
            if folded == name or (folded.startswith(name) and folded[len(name) :] in self.units):
                return rank
        return None

    def unit_in(self, title: str) -> str | None:
        """The unit that a title ends with. `MB/s` gives none, as people write it for bits and for bytes."""
        folded, words = fold(title), _words(title)
        if (words == [folded] and folded in self.names) or _PERHAPS_BYTES.search(title):
            return None
        endings = [folded.removeprefix(name) for name in self.names]
        endings += ["".join(words[start:]) for start in range(len(words))]
        return next((ending for ending in endings if ending in self.units), None)


def fold(title: str) -> str:
    """The letters and digits of a title, in lower case."""
    return "".join(_words(title))


def _words(title: str) -> list[str]:
    return _WORD.findall(unicodedata.normalize("NFKC", title).casefold())


_DEGREES = dict.fromkeys(("deg", "degrees", "dd", "wgs84"), 1.0)
_LENGTHS = {**dict.fromkeys(("m", "metres", "meters"), 1.0), "km": 1e3, "ft": 0.3048}

POSITION = {
    "lat": Quantity(("lat", "latitude", "gpslat", "gpslatitude"), _DEGREES),
    "lon": Quantity(("lon", "longitude", "lng", "long", "gpslon", "gpslongitude"), _DEGREES),
    "x": Quantity(("x", "east", "easting", "posx"), _LENGTHS),
    "y": Quantity(("y", "north", "northing", "posy"), _LENGTHS),
}
