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
from uactl.readers.opencellid import Wanted
from uactl.readers.table import Hints
from uactl_adapters.field.distances import check_same_region, check_sites, middle_of
from uactl_adapters.field.link import Link
from uactl_adapters.field.log import DriveLog, read_log
from uactl_adapters.field.settings import check_frames, origin_of
from uactl_adapters.field.summary import warn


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
        given = self.origin
        self._read(paths, hints, link)
        if site_list is not None:
            self.sites = read_cells(
                site_list, site_hints, prefer_metres=self.origin is None, wanted=self._wanted(), warn=warn
            )
            if given is None and self.origin is not None and self._sites_in_metres():
                self.origin = None
                self._read(paths, hints, link)
        if len({log.reading.link for log in self.logs} - {None}) > 1:
            raise InvalidInput("--link", "is needed, since some logs loaded the uplink and some the downlink")
        if given is None:
            check_frames(self.logs, self.sites)
        for log in self.logs:
            log.reading.notes += check_sites(log, self.sites, self.origin, str(site_list or "the config"))
            if given is not None and log.origin is not None:
                log.reading.notes += check_same_region(log, (0, 0), given, "origin_lat and origin_lon")
            log.reading.notes += check_same_region(log, middle_of(self.logs[0]), self.origin, str(paths[0]))

    def _read(self, paths: Sequence[Path], hints: Hints, link: Link | None) -> None:
        metres = self.origin is None and self._sites_in_metres()
        self.logs = []
        for path in paths:
            self.logs.append(read_log(path, hints, link=link, origin=self.origin, prefer_metres=metres))
            self.origin = self.origin or self.logs[-1].origin

    def _sites_in_metres(self) -> bool:
        return any(site.x_m is not None for site in self.sites)

    def _wanted(self) -> Wanted | None:
        if self.origin is None:
            return None
        lat, lon = self.origin.to_degrees(*middle_of(self.logs[0]))
        return Wanted(lat, lon, ids={cell for log in self.logs for cell in log.cells})
