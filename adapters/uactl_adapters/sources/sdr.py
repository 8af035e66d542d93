"""uactl's own messages for a home-made radio stack: `FeedFrame` in proto/uactl/v1/feed.proto."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from google.protobuf.message import DecodeError, Message

from uactl.v1.feed_pb2 import FeedFrame
from uactl_adapters.model import Attachment, Event, Fix, Measurement
from uactl_adapters.sources.base import ZeroMqSource, each

_RENAMED = {"neighbour": "probe"}


@dataclass(kw_only=True)
class Sdr(ZeroMqSource):
    def parse(self, frame: bytes) -> Iterator[Event]:
        try:
            news = FeedFrame.FromString(frame)
        except DecodeError:
            raise ValueError(f"not a FeedFrame: {frame!r:.60}") from None
        yield from each(news.fixes, lambda fix: [Fix(**_given(fix, lat=None, lon=None))])
        yield from each(news.attachments, lambda it: [Attachment(it.vehicle or None, it.cell or None, it.ue)])
        yield from each(news.measurements, lambda link: [Measurement(**_given(link))])


def _given(message: Message, **defaults: Any) -> dict[str, Any]:
    """The fields that are set, under the model's names."""
    return defaults | {_RENAMED.get(field.name, field.name): value for field, value in message.ListFields()}
