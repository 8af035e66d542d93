"""OpenAirInterface's two statistics files. Built from its source of 2025 and 2026, and never run against it.

Each file is rewritten once a second. A frame is one version of the file, and a live one has a first line of
ours, `written SECONDS`, since neither file holds a time.
"""

from uactl_adapters.sources.oai.mac import OaiMac
from uactl_adapters.sources.oai.rrc import OaiRrc

__all__ = ["OaiMac", "OaiRrc"]
