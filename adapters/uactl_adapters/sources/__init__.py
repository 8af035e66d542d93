"""One module for each format that a feed may speak."""

from uactl_adapters import kinds
from uactl_adapters.sources.base import Source

KINDS = {
    "srsran": f"{__name__}.srsran:Srsran",
    "ocudu-log": f"{__name__}.ocudu_log:OcuduLog",
    "oai-rrc": f"{__name__}.oai:OaiRrc",
    "oai-mac": f"{__name__}.oai:OaiMac",
    "kpm": f"{__name__}.kpm:Kpm",
    "gnuradio": f"{__name__}.gnuradio:GnuRadio",
    "edgeric": f"{__name__}.edgeric:EdgeRic",
    "sdr": f"{__name__}.sdr:Sdr",
    "gpsd": f"{__name__}.gpsd:Gpsd",
    "nmea": f"{__name__}.nmea:Nmea",
}


def build_source(table: object, prefix: str = "") -> Source:
    return kinds.build(Source, KINDS, table, prefix)  # type: ignore[type-abstract]
