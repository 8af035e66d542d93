"""The learned map as a picture: the winning cell of each square, and the rate expected of it."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from uactl.cli.views.verdict import ranked
from uactl.controller import Controller
from uactl.core.config import Cell, Config
from uactl.core.errors import InvalidInput
from uactl.core.geo import Origin
from uactl.core.messages import Context
from uactl.readers.text import printable

_FORMATS = (".png", ".svg", ".pdf")
_CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])
_MAX_LEGEND = 20  # as many as there are colours


def draw_map(
    controller: Controller, path: Path, time_s: float, speed_mps: float, marked: Context | None
) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InvalidInput("--map", f"must end in {', '.join(_FORMATS)}, unlike {path.name!r}")
    places, winners, rates_bps = zip(*_winners(controller, time_s, speed_mps), strict=True)
    config = controller.config
    # A policy may split the grid's squares.
    side_m = np.diff(np.unique(np.round(places, 3))).min(initial=config.grid_m)
    squares = list(np.array(places)[:, np.newaxis] + _CORNERS * side_m)
    # The ten strong colours first, then their pale twins.
    palette = colormaps["tab20"]
    colours = {cell.id: palette(2 * n % 20 + n // 10 % 2) for n, cell in enumerate(controller.cells)}

    figure = Figure(figsize=(13, 6), layout="constrained")
    figure.suptitle(f"What {config.policy} has learned, at {speed_mps:g} m/s", parse_math=False)
    by_cell, by_rate = figure.subplots(1, 2, sharex=True, sharey=True)
    by_cell.add_collection(PolyCollection(squares, color=[colours[cell] for cell in winners], linewidth=0.3))
    rates = PolyCollection(squares, array=np.array(rates_bps) / 1e6, edgecolor="face", linewidth=0.3)
    figure.colorbar(by_rate.add_collection(rates), label="Mbit/s", shrink=0.8)
    for axes, title in ((by_cell, "The winning cell"), (by_rate, "Its expected rate")):
        axes.set(title=title, xlabel="east (m)", ylabel="north (m)", aspect="equal")
        for cell in controller.cells:
            _mark(axes, _metres(cell, config), "^", colours[cell.id], cell.id)
        if marked is not None:
            _mark(axes, _metres(marked, config), "X", "red", "")
        axes.autoscale()
    _name_unplaced(by_cell, {c.id: colours[c.id] for c in controller.cells if _metres(c, config) is None})
    figure.savefig(path, dpi=130)


def _winners(
    controller: Controller, time_s: float, speed_mps: float
) -> list[tuple[tuple[float, float], str, float]]:
    out_of_service, found = controller.status().out_of_service, []
    for x_m, y_m in controller.places().tolist():
        beliefs = controller.explain(Context(time_s, x_m, y_m, speed_mps))
        for cell in ranked(beliefs, out_of_service)[:1]:
            if beliefs[cell].expected_rate_bps > 0:
                found.append(((x_m, y_m), cell, beliefs[cell].expected_rate_bps))
    if not found:
        raise InvalidInput("--map", f"the state holds nothing to draw for a speed of {speed_mps:g} m/s")
    return found


def _metres(place: Cell | Context, config: Config) -> tuple[float, float] | None:
    if place.x_m is not None and place.y_m is not None:
        return place.x_m, place.y_m
    if place.lat is None or place.lon is None or config.origin_lat is None or config.origin_lon is None:
        return None
    return Origin(config.origin_lat, config.origin_lon).to_metres(place.lat, place.lon)


def _mark(axes: Axes, place: tuple[float, float] | None, marker: str, colour: Any, name: str) -> None:
    if place is not None:
        axes.plot(*place, marker=marker, color=colour, markersize=10, markeredgecolor="black")
        box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
        axes.annotate(printable(name), place, (7, 5), textcoords="offset points", parse_math=False, bbox=box)


def _name_unplaced(axes: Axes, colours: dict[str, Any]) -> None:
    names = list(colours)[:_MAX_LEGEND]
    if names:
        legend = axes.legend([Patch(color=colours[name]) for name in names], [""] * len(names))
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=printable(name), parse_math=False)
