"""What OpenStreetMap's tags say about a building's height and a road's traffic."""

import re
from collections.abc import Mapping

Tags = Mapping[str, str]

LEVEL_M = 3.0
MAX_HEIGHT_M = 1000.0

_MAJOR_ROADS = {"motorway", "trunk", "primary", "secondary", "tertiary"}
_STREETS = _MAJOR_ROADS | {f"{kind}_link" for kind in _MAJOR_ROADS}
_STREETS |= {"unclassified", "residential", "living_street", "road"}
_SERVICE_ROADS = {"service", "track", "raceway", "busway"}
_ONE_STOREY = {"garage", "garages", "shed", "hut", "kiosk", "cabin", "bungalow", "service", "toilets"}
_WITHOUT_WALLS = {"no", "roof", "carport", "canopy", "demolished", "razed", "destroyed"}

_NUMBER = r"(\d*[.,]?\d+)"
_METRES = re.compile(rf"{_NUMBER}\.?\s*(?:m|met(?:er|re)s?|\u043c|\u7c73)?\.?")
_FEET = re.compile(
    rf"{_NUMBER}\s*(?:'|\u2032|\u2019|ft|feet|foot)\.?\s*(?:{_NUMBER}\s*(?:\"|''|\u2033|in)?)?"
)
_SEVERAL = re.compile(r";|(?<=\d)\s*[-\u2013]|,\s")


def length_m(text: str) -> float | None:
    """Read `12`, `12,5 m`, `~12m`, `40 ft` or `40'6"`. Of a list or a range, take the largest."""
    lengths = []
    for part in _SEVERAL.split(text.lower()):
        part = re.sub(r"^(~|ca\.?|approx\.?)\s*", "", part.strip())
        if metres := _METRES.fullmatch(part):
            lengths.append(_number(metres[1]))
        elif feet := _FEET.fullmatch(part):
            lengths.append(0.3048 * _number(feet[1]) + 0.0254 * _number(feet[2] or "0"))
    return max((length for length in lengths if 0 < length <= MAX_HEIGHT_M), default=None)


def has_walls(tags: Tags) -> bool:
    """Is this a building, or a part of one, that stands in a ray's way?"""
    kind = tags.get("building", "no")
    if kind == "no":
        kind = tags.get("building:part", "no")
    has_height = top_m(tags) is not None
    buried = tags.get("location") == "underground" or tags.get("parking") == "underground"
    buried |= tags.get("layer", "").startswith("-") and not has_height
    buried |= tags.get("building:levels") == "0" and not has_height
    return kind not in _WITHOUT_WALLS and not buried


def top_m(tags: Tags) -> float | None:
    """The height of the roof, if the tags give or imply it."""
    for key in ("height", "building:height", "est_height"):
        if height_m := length_m(tags.get(key, "")):
            return height_m
    if walls_m := _levels_m(tags, "building:levels"):
        return walls_m + _levels_m(tags, "roof:levels")
    return LEVEL_M if tags.get("building") in _ONE_STOREY else None


def base_m(tags: Tags) -> float:
    """The height of the open space below, as under a bridge between two wings."""
    return length_m(tags.get("min_height", "")) or _levels_m(tags, "building:min_level")


def is_drivable(tags: Tags, service_roads: bool) -> bool:
    kind = tags.get("highway")
    if kind == "construction":  # roadworks pass, and one closed street can cut a small map in two
        kind = tags.get("construction", "road")
    if tags.get("area") == "yes":
        return False
    if service_roads:
        return kind in _STREETS | _SERVICE_ROADS
    access = next(
        (tags[key] for key in ("motorcar", "motor_vehicle", "vehicle", "access") if key in tags), ""
    )
    return kind in _STREETS and access not in ("no", "private")


def direction(tags: Tags) -> int:
    """1 if traffic only follows the way's nodes, -1 if it only runs against them, and 0 for both."""
    if "oneway" in tags:
        return {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1}.get(tags["oneway"].lower(), 0)
    return int(tags.get("junction") in ("roundabout", "circular") or tags.get("highway") == "motorway")


def is_tunnel(tags: Tags) -> bool:
    return tags.get("tunnel", "no") != "no" or tags.get("location") == "underground"


def _levels_m(tags: Tags, key: str) -> float:
    height_m = LEVEL_M * (length_m(tags.get(key, "")) or 0.0)
    return height_m if height_m <= MAX_HEIGHT_M else 0.0


def _number(text: str) -> float:
    return float(text.replace(",", "."))
