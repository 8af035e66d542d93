"""Which of the gNB's log settings is wrong, as far as its output shows."""

import re

from uactl_adapters.sources.ocudu_log.records import Record

_NO_LOG = "the gNB's log is not on its standard output; set log.filename to stdout"
_NO_CONTEXTS = "the log does not link a UE's contexts; set log.cu_level to debug"
_NO_REPORTS = "the log leaves out what measurement reports hold; set log.rrc_level to debug"

_REPORT_CAME = re.compile(r"Rx .* UL measurementReport|Received measurement result")


class Settings:
    """Of one run of the gNB."""

    def __init__(self) -> None:
        self._has_started = self._has_log = self._has_contexts = False
        self._has_ues, self._unseen_reports = False, 0

    def take(self, record: Record) -> None:
        message = record.message
        self._has_started |= message.startswith("Type <h> to view help")
        self._has_log |= record.logger is not None
        self._has_contexts |= record.is_debug and record.logger in ("CU-CP", "CU-UEMNG")
        self._has_ues |= message.endswith(": UE created")
        if "Containerized measurementReport" in message:
            self._unseen_reports = 0
        elif _REPORT_CAME.search(message):
            self._unseen_reports += 1

    @property
    def problem(self) -> str | None:
        if self._has_started and not self._has_log:
            return _NO_LOG
        # At the right level, a debug line comes before the start, and before each new UE.
        if (self._has_started or self._has_ues) and not self._has_contexts:
            return _NO_CONTEXTS
        # Likewise, at most two lines about reports stand between one report's contents and the next's.
        return _NO_REPORTS if self._unseen_reports > 2 else None
