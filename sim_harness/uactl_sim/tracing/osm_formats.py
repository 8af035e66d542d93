"""The objects of an OpenStreetMap file, in whichever form a tool saved it.

Osmium reads the binary forms. XML is read here, since Osmium hides what editors and Overpass add to it: marks
of deletion, further bounds, members' coordinates, and the remark that a query was cut off.
"""

import bz2
import codecs
import gzip
import json
import math
import re
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers.expat import errors as xml_errors

import osmium

from uactl.core.errors import InvalidInput
from uactl_sim.tracing.tags import Tags

Place = tuple[float, float]  # latitude and longitude
NOWHERE = math.nan, math.nan

MAX_JSON_BYTES = 1 << 29

_NEEDED = "OSM XML, PBF or Overpass's JSON is needed"
_OTHER_KINDS = {
    b"PK\x03\x04": "a zip archive; unpack it",
    b"\xfd7zX": "packed by xz; unpack it",
    b"\0\0\x27\x0a": f"a shapefile; {_NEEDED}",
    b"SQLite": f"a GeoPackage or another database; {_NEEDED}",
    b"version https://git-lfs": "a Git LFS pointer; run git lfs pull",
}
_OTHER_ROOTS = {"html": "a web page, so the download failed", "osmChange": f"a list of changes; {_NEEDED}"}
_ENDS_EARLY = {
    xml_errors.codes[message]
    for message in (
        xml_errors.XML_ERROR_NO_ELEMENTS,
        xml_errors.XML_ERROR_UNCLOSED_TOKEN,
        xml_errors.XML_ERROR_PARTIAL_CHAR,
    )
}


class Bounds(NamedTuple):
    south_west: Place
    north_east: Place


class Node(NamedTuple):
    id: int
    place: Place


class Way(NamedTuple):
    """Each vertex has its node's id, its place, or both."""

    id: int
    tags: Tags
    vertices: list[tuple[int | None, Place]]


class Relation(NamedTuple):
    id: int
    tags: Tags
    roles: dict[int, str]  # of its ways


class Deleted(NamedTuple):
    kind: str
    id: int


Item = Bounds | Node | Way | Relation | Deleted


def read_items(path: Path, *, nodes: bool) -> Iterator[Item]:
    """One pass over the file, told by its content. It may leave out nodes, or all else, as `nodes` allows."""
    try:
        with _unpacked(path) as stream:
            start = stream.read(64)
            text = start.removeprefix(codecs.BOM_UTF8).lstrip()
            stream.seek(len(start) - len(text))  # XML allows nothing before its declaration
            for mark, kind in _OTHER_KINDS.items():
                if start.startswith(mark):
                    raise _not_a_map(path, kind)
            if b"OSMHeader" in start or start.startswith(b"\xff\xe0\x04o5m"):
                yield from _binary_items(path, "osm.pbf" if b"OSMHeader" in start else "o5m", nodes)
            elif text.startswith((b"{", b"[")):
                yield from _json_items(path, stream)
            elif b"<" in text[:4]:
                yield from _xml_items(path, stream)
            else:
                raise _not_a_map(path, f"of an unknown kind; {_NEEDED}" if text else "empty")
    except InvalidInput:
        raise
    except EOFError:
        raise _cut_short(path, "its packed data ends early") from None
    except (FileNotFoundError, PermissionError, IsADirectoryError):
        raise
    except (OSError, zlib.error, ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise InvalidInput(str(path), f"is damaged ({type(error).__name__}: {error!s:.100})") from None


def _unpacked(path: Path) -> IO[bytes]:
    with path.open("rb") as stream:
        opener: Any = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open}.get(stream.read(2), open)
    unpacked: IO[bytes] = opener(path, "rb")
    return unpacked


def _not_a_map(path: Path, kind: str) -> InvalidInput:
    return InvalidInput(str(path), f"is not an OpenStreetMap file: it is {kind}")


def _cut_short(path: Path, sign: str) -> InvalidInput:
    return InvalidInput(str(path), f"is cut short: {sign}; download it again")


def _check_remark(path: Path, remark: str) -> None:
    """Overpass closes its answer properly even if the query ran out of time or memory."""
    if "error" in remark.lower():
        raise _cut_short(path, f"the server remarks {' '.join(remark.split())!r:.200}")


def _place(values: Mapping[str, Any] | None, lat: str = "lat", lon: str = "lon") -> Place:
    if not values or lat not in values:
        return NOWHERE
    place = float(values[lat]), float(values[lon])
    if not (abs(place[0]) <= 90 and abs(place[1]) <= 180):
        raise ValueError(f"{place} is no latitude and longitude")
    return place


def _bounds(values: Mapping[str, Any]) -> Bounds:
    return Bounds(_place(values, "minlat", "minlon"), _place(values, "maxlat", "maxlon"))


def _xml_items(path: Path, stream: IO[bytes]) -> Iterator[Item]:
    try:
        events = ElementTree.iterparse(stream, ("start", "end"))
        _, root = next(events)
        if (name := root.tag.rpartition("}")[2]) != "osm":
            raise _not_a_map(path, _OTHER_ROOTS.get(name, f"XML of the kind {name!r:.40}; {_NEEDED}"))
        depth = 0
        for event, element in events:
            depth += 1 if event == "start" else -1
            if event == "end" and depth == 0:
                yield from _xml_object(path, element)
                root.clear()
    except ElementTree.ParseError as error:
        if error.code in _ENDS_EARLY:
            raise _cut_short(path, f"its XML stops at line {error.position[0]:,}") from None
        stream.seek(0)
        if re.search(rb"(?i)<html", stream.read(1000)):
            raise _not_a_map(path, _OTHER_ROOTS["html"]) from None
        raise InvalidInput(str(path), f"is damaged: its XML has a fault ({error})") from None


def _xml_object(path: Path, element: ElementTree.Element) -> Iterator[Item]:
    def vertices(parent: ElementTree.Element) -> list[tuple[int | None, Place]]:
        return [
            (int(nd.attrib["ref"]) if "ref" in nd.attrib else None, _place(nd.attrib))
            for nd in parent.iter("nd")
        ]

    kind, values = element.tag, element.attrib
    if kind == "remark":
        _check_remark(path, element.text or "")
    elif kind == "error":  # the main API's way to say the same
        _check_remark(path, f"error: {element.text}")
    elif kind == "bounds":
        yield _bounds(values)
    elif kind == "bound":  # from Osmosis before 0.41
        yield _bounds(
            dict(zip(("minlat", "minlon", "maxlat", "maxlon"), values["box"].split(","), strict=True))
        )
    elif kind == "action":
        raise _not_a_map(path, _OTHER_ROOTS["osmChange"])
    elif kind in ("node", "way", "relation"):
        id = int(values["id"])
        if values.get("action") == "delete" or values.get("visible") == "false":
            yield Deleted(kind, id)
        elif kind == "node":
            yield Node(id, _place(values))
        else:
            tags = {tag.attrib["k"]: tag.get("v", "") for tag in element.iter("tag")}
            if kind == "way":
                yield Way(id, tags, vertices(element))
                return
            members = {int(m.attrib["ref"]): m for m in element.iter("member") if m.get("type") == "way"}
            yield from (Way(ref, {}, vertices(member)) for ref, member in members.items() if len(member))
            yield Relation(id, tags, {ref: member.get("role", "") for ref, member in members.items()})


def _json_items(path: Path, stream: IO[bytes]) -> Iterator[Item]:
    text = stream.read(MAX_JSON_BYTES + 1)
    if len(text) > MAX_JSON_BYTES:
        raise InvalidInput(str(path), f"is JSON of over {MAX_JSON_BYTES >> 20} MiB; use XML or PBF")
    if re.search(rb'"type"\s*:\s*"Feature(Collection)?"', text[:1000]):
        raise _not_a_map(path, f"GeoJSON; {_NEEDED} (in Overpass Turbo, export the raw OSM data)")
    try:
        answer = json.loads(text)
    except ValueError:
        if text.count(b"{") > text.count(b"}"):
            raise _cut_short(path, "its JSON stops early") from None
        raise
    if not isinstance(answer, dict) or "elements" not in answer:
        raise _not_a_map(path, f"JSON without a list of elements; {_NEEDED}")
    _check_remark(path, answer.get("remark", ""))
    if "bounds" in answer:
        yield _bounds(answer["bounds"])
    for element in answer["elements"]:
        yield from _json_object(element)


def _json_object(element: Mapping[str, Any]) -> Iterator[Item]:
    def vertices(way: Mapping[str, Any]) -> list[tuple[int | None, Place]]:
        refs, points = way.get("nodes", []), way.get("geometry", [])
        return list(zip(refs or [None] * len(points), map(_place, points or [None] * len(refs)), strict=True))

    kind, tags = element["type"], {key: str(value) for key, value in element.get("tags", {}).items()}
    if kind == "node":
        yield Node(element["id"], _place(element))
    elif kind == "way":
        yield Way(element["id"], tags, vertices(element))
    elif kind == "relation":
        members = {member["ref"]: member for member in element.get("members", []) if member["type"] == "way"}
        yield from (Way(ref, {}, vertices(member)) for ref, member in members.items() if "geometry" in member)
        yield Relation(element["id"], tags, {ref: member.get("role", "") for ref, member in members.items()})


def _binary_items(path: Path, form: str, nodes: bool) -> Iterator[Item]:
    def place(location: Any) -> Place:
        return (location.lat, location.lon) if location.valid() else NOWHERE

    kinds = osmium.osm.NODE if nodes else osmium.osm.WAY | osmium.osm.RELATION
    try:
        items: Any = osmium.FileProcessor(osmium.io.File(str(path.resolve()), form), kinds)
        if (box := items.header.box()).valid():
            yield Bounds(place(box.bottom_left), place(box.top_right))
        for item in items:
            if not item.visible:
                yield Deleted({"n": "node", "w": "way", "r": "relation"}[item.type_str()], item.id)
            elif item.is_node():
                yield Node(item.id, place(item.location))
            elif item.is_way():
                yield Way(item.id, dict(item.tags), [(node.ref, place(node.location)) for node in item.nodes])
            else:
                yield Relation(
                    item.id, dict(item.tags), {m.ref: m.role for m in item.members if m.type == "w"}
                )
    except RuntimeError as error:
        if re.search("EOF|truncated|premature", str(error)):
            raise _cut_short(path, str(error)) from None
        raise ValueError(error) from None
