"""Which of a log's two rates to read. The command line needs this before it needs NumPy."""

from enum import StrEnum


class Link(StrEnum):
    UPLINK = "uplink"
    DOWNLINK = "downlink"
