"""One written history, through the situations that random ones seldom reach."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, cycle, islice

from uactl.core.config import Config
from uactl.core.messages import Context
from uactl.testing import events
from uactl.testing.events import Ask, Choose, Drive, Event, Measure, Probe, Report
from uactl.testing.geometry import site_of

_SCENE_S = 6  # longer than any drive below


def tour(config: Config) -> Iterator[Event]:
    best, good, poor = islice(cycle(cell.id for cell in config.cells), 3)
    place = (site_of(config, config.cells[0]) or 0j) + (3.3 + 0.8j) * config.grid_m
    scenes = (Context(time_s, place.real, place.imag, 10, 90) for time_s in count(0, _SCENE_S))
    shares, heard = {poor: 0.0625, good: 0.5, best: 0.75}, {poor: -100.0, good: -80.0, best: -70.0}

    # A corner takes the serving cell out of the reports.
    reports = (heard, heard, heard, {poor: -100.0, good: -80.0})
    yield Drive((Ask("car-1", next(scenes)),), (shares,) * len(reports), probes=False, reports=reports)

    # Three vehicles want a cell that has room for one.
    here = next(scenes)
    yield events.SetPreference(best, max_vehicles=1)
    fleet = tuple(Ask(f"car-{number}", here, serving=poor) for number in (1, 2, 3))
    yield Drive(fleet, (shares,), laps=2, probes=False, reports=(heard,))
    yield events.Restart()
    yield events.SetPreference(best)
    fleet = tuple(Ask(ask.vehicle, next(scenes)) for ask in fleet)
    yield Drive(fleet, (shares,), laps=2, probes=False, handover=True)
    yield from (events.Leave(ask.vehicle) for ask in fleet[1:])

    # The best cell is not eligible, and then goes out of service between an estimate and its choice.
    yield Drive((Ask("car-1", next(scenes), eligible=(good, poor)),), (shares,), laps=2)
    yield from (Ask("car-1", next(scenes), serving=best), events.SetInService(best, False), Choose())
    yield events.SetInService(best, True)

    # Close calls, which the cost of a handover decides.
    for lead_db, serving in zip((1.0, 1.0, 3.0, 3.0), cycle((good, best))):
        tie = Ask("car-1", next(scenes), serving=serving)
        yield Drive((tie,), (0.5,), probes=False, reports=({good: -75.0, best: -75.0 + lead_db},))

    # A tunnel, and then rates that come twice or late.
    lost = replace(next(scenes), x_m=None, y_m=None)
    yield from (Measure("car-1", lost, heard), Ask("car-1", lost), Choose(), Report(shares))
    yield from (Ask("car-1", next(scenes)), Probe(shares), Probe(shares), Probe(shares, poor, age=2))
    yield from (Report(shares, age=1), events.Teach(next(scenes), good, 0.25, heard), events.BadCall())
