"""What the vehicles send themselves, whatever the stack: their fixes, and which UE each of them is."""

from uactl_sim.emulator import formats
from uactl_sim.emulator.formats import Moment
from uactl_sim.emulator.gnb import Context, Report
from uactl_sim.emulator.stacks import FLEET, POSITIONS, Feed, Ran

_GPSD_GREETING = b'{"class":"VERSION","release":"emulated","proto_major":3,"proto_minor":14}\r\n'


class Announcer:
    """A vehicle says which UE it is when it connects or re-establishes, and every `periods` after.

    With 0 it never does. With `once`, it does so when it first connects, and never again.
    """

    def __init__(self, periods: int, *, once: bool = False) -> None:
        self._periods, self._once = periods, once
        self._ages: dict[str, int] = {}  # the periods since each vehicle connected

    def due(self, report: Report) -> list[Context]:
        """Call with each period's report."""
        ages = {it.name: self._ages[it.name] + 1 for it in report.vehicles if it.name in self._ages}
        for event in report.events:
            name = event.context.vehicle
            if event.kind in ("attached", "reestablished") and not (self._once and name in ages):
                ages[name] = 0
        self._ages = ages
        return [
            it.context
            for it in report.vehicles
            if it.context and it.rsrp_dbm is not None and self._is_due(ages[it.name])
        ]

    def _is_due(self, age: int) -> bool:
        return age == 0 if self._once else self._periods > 0 and age % self._periods == 0


async def positions(ran: Ran, kind: str) -> Feed:
    talk = {"greeting": _GPSD_GREETING, "password": b"?WATCH"} if kind == "gpsd" else {}
    outlet = await ran.outlets.lines(ran.port + POSITIONS, **talk)
    lines = formats.gpsd_lines if kind == "gpsd" else formats.nmea_lines
    return Feed.of("gps", ran.at(kind, "tcp", POSITIONS), outlet, lines)


def modems(ran: Ran, announcer: Announcer, *, by_f1ap_id: bool, reports: bool) -> Feed:
    """With `reports`, the vehicles also pass on what they measure."""

    def frames(now: Moment) -> list[bytes]:
        due = announcer.due(now.report)
        announced = {it: formats.f1ap_id(it.site, it.rnti) if by_f1ap_id else it.rnti for it in due}
        return [formats.fleet_frame(now, announced, reports=reports)]

    return Feed.of("fleet", ran.at("sdr", "tcp", FLEET), ran.outlets.publisher(ran.port + FLEET), frames)
