"""The files of one command, read so that they fit together: logs, a site list and a config."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from uactl.core.config import Cell, Config
from uactl.core.errors import InvalidInput
from uactl.core.geo import Origin
from uactl.readers.cells import read_cells
from uactl.readers.config import read_toml
from uactl.readers.table import Hints
from uactl_adapters.field.link import Link
from uactl_adapters.field.log import DriveLog, read_log
from uactl_adapters.field.settings import origin_of


@dataclass(slots=True)
class Inputs:
    """`keys` are the config's keys that the user set, and `sites` the cells that the user listed."""

    keys: dict[str, Any] = field(default_factory=dict)
    sites: list[Cell] = field(default_factory=list)
    logs: list[DriveLog] = field(default_factory=list)
    origin: Origin | None = None

    def read_config(self, path: Path) -> None:
        """Unlike a server's config, this one may leave its cells to the logs."""
        table = read_toml(path)
        try:
            config = Config.from_dict({"cells": [{"id": "any"}], **table})
        except InvalidInput as error:
            raise InvalidInput(f"{path}, {error.field}", error.problem) from None
        self.sites = list(config.cells) if table.pop("cells", None) else []
        self.keys, self.origin = table, origin_of(config)

    def read_logs(
        self,
        paths: Sequence[Path],
        hints: Hints,
        link: Link | None,
        site_list: Path | None,
        site_hints: Hints,
    ) -> None:
        """Where a file has both metres and degrees, the kind that the others have is read."""
        if site_list is not None:
            self.sites = read_cells(site_list, site_hints)
        metres = self.origin is None and any(site.x_m is not None for site in self.sites)
        for path in paths:
            log = read_log(path, hints, link=link, origin=self.origin, prefer_metres=metres)
            self.origin = self.origin or log.origin
            self.logs.append(log)
        if site_list is not None and self.origin is None and not metres:
            self.sites = read_cells(site_list, site_hints, prefer_metres=True)
        if len({log.reading.link for log in self.logs} - {None}) > 1:
            raise InvalidInput("--link", "is needed, since some logs loaded the uplink and some the downlink")
