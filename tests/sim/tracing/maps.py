"""OpenStreetMap files, drawn in metres."""

from xml.sax.saxutils import quoteattr

from uactl.core.geo import Origin

ORIGIN = Origin(48.0, 11.0)


def ring(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


class Map:
    """Ways come before nodes and ids fall from -1, as an editor or Overpass may write them."""

    def __init__(self, size_m=(200, 200)):
        self.size_m, self.nodes, self.elements = size_m, {}, []

    def way(self, places, **tags):
        """None is a node that the file lacks. In a key, `__` stands for a colon."""
        refs = [self.nodes.setdefault(place, -1 - len(self.nodes)) if place else 999 for place in places]
        return self._add("way", [f'<nd ref="{ref}"/>' for ref in refs], tags)

    def multipolygon(self, outer, inner=(), **tags):
        roles = [(way, "outer") for way in outer] + [(way, "inner") for way in inner]
        members = [f'<member type="way" ref="{way}" role="{role}"/>' for way, role in roles]
        return self._add("relation", members, {"type": "multipolygon", **tags})

    def write(self, path):
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
        if self.size_m:
            north, east = ORIGIN.to_degrees(*self.size_m)
            lines.append(f'<bounds minlat="48" minlon="11" maxlat="{north:.7f}" maxlon="{east:.7f}"/>')
        lines += self.elements
        for place, id in self.nodes.items():
            lines.append('<node id="{}" lat="{:.7f}" lon="{:.7f}"/>'.format(id, *ORIGIN.to_degrees(*place)))
        path.write_text("\n".join([*lines, "</osm>\n"]), encoding="utf-8")
        return path

    def _add(self, kind, children, tags):
        id = -1 - len(self.elements)
        children += [
            f'<tag k="{key.replace("__", ":")}" v={quoteattr(value)}/>' for key, value in tags.items()
        ]
        self.elements.append(f'<{kind} id="{id}">{"".join(children)}</{kind}>')
        return id


def crossroads():
    """Two streets between four blocks. The eastern arm ends in a tunnel."""
    town = Map()
    town.way([(0, 100), (100, 100), (170, 100)], highway="residential", name="Hauptstraße")
    town.way([(170, 100), (199, 100)], highway="residential", tunnel="yes")
    town.way([(100, 0), (100, 100), (100, 199)], highway="primary")
    for west, south in (10, 10), (112, 10), (10, 112), (112, 112):
        town.way(ring(west, south, west + 78, south + 78), building="yes", height="20 m")
    return town
