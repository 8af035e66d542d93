"""uactl's own messages for a home-made radio stack: `FeedFrame` in proto/uactl/v1/feed.proto."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from google.protobuf.message import DecodeError, Message

from uactl.v1.feed_pb2 import FeedFrame, FeedMeasurement
from uactl_adapters.model import Attachment, Event, Fix, Measurement, MeasurementReport
from uactl_adapters.sources.base import ZeroMqSource, each

_RENAMED = {"neighbour": "probe"}
_NAMING = {"cell", "vehicle", "ue", "time_s", "probe"}  # with only these, an RSRP says nothing of the link


@dataclass(kw_only=True)
class Sdr(ZeroMqSource):
    def parse(self, frame: bytes) -> Iterator[Event]:
        try:
            news = FeedFrame.FromString(frame)
        except DecodeError:
            raise ValueError(f"not a FeedFrame: {frame!r:.60}") from None
        if not news.ListFields():
            self.pass_over("frames without any field of a FeedFrame")
        yield from each(news.fixes, lambda fix: [Fix(**_given(fix, lat=None, lon=None))])
        yield from each(news.attachments, lambda it: [Attachment(it.vehicle or None, it.cell or None, it.ue)])
        yield from each(self._by_sender(news.measurements), self._report)
        yield from each(news.measurements, _link)

    def _by_sender(self, links: Iterable[FeedMeasurement]) -> Iterable[list[FeedMeasurement]]:
        """The links of each vehicle that has an RSRP in the frame."""
        groups: dict[object, list[FeedMeasurement]] = {}
        for link in links:
            groups.setdefault(link.vehicle or self.vehicle or (link.cell, link.ue), []).append(link)
        return (group for group in groups.values() if any(link.HasField("rsrp_dbm") for link in group))

    def _report(self, links: list[FeedMeasurement]) -> Iterator[MeasurementReport]:
        heard = [link for link in links if link.HasField("rsrp_dbm")]
        serving = next((link for link in reversed(links) if not link.neighbour), FeedMeasurement())
        vehicle = links[0].vehicle or self.vehicle
        if not (vehicle or serving.ue):
            raise ValueError("an RSRP needs `vehicle`, or `ue` if it is of the serving cell")
        yield MeasurementReport(
            {link.cell or self.cell or "": link.rsrp_dbm for link in heard},
            cell=serving.cell or (None if all(link.neighbour for link in links) else self.cell),
            ue=serving.ue or None,
            vehicle=vehicle,
            time_s=max((link.time_s for link in heard if link.HasField("time_s")), default=None),
        )


def _link(link: FeedMeasurement) -> Iterator[Measurement]:
    fields = _given(link)
    if fields.pop("rsrp_dbm", None) is None or fields.keys() - _NAMING:
        yield Measurement(**fields)


def _given(message: Message, **defaults: Any) -> dict[str, Any]:
    """The fields that are set, under the model's names."""
    return defaults | {_RENAMED.get(field.name, field.name): value for field, value in message.ListFields()}
