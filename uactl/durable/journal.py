"""Writing the journal. One thread at a time may append, flush or seal; any thread may sync meanwhile."""

import os
import threading
from io import FileIO
from pathlib import Path

from uactl.atomic import sync_folder
from uactl.durable.frames import SEGMENT_HEADER, frame, segment_header, segment_path, segment_starts
from uactl.durable.packing import pack


class Journal:
    def __init__(self, folder: Path, identity: bytes, end: int, code: str) -> None:
        """Go on from the position `end`, and cut off whatever lies past it. `code` makes the calls."""
        self._folder, self._identity = folder, identity
        self._stamp = pack(["code", [code], {}])
        self._is_stamped = False
        self._syncing = threading.Lock()
        self._sync_error: OSError | None = None
        starts = segment_starts(folder)
        while starts[-1] > end:
            segment_path(folder, starts.pop()).unlink()
        # A process that was killed leaves its last writes in memory, so all of it is synced once more.
        self._unsynced = [FileIO(segment_path(folder, start), "a") for start in starts]
        self._folder_changed = True
        self._file = self._unsynced[-1]
        if end - starts[-1] < SEGMENT_HEADER.size:
            end = starts[-1]
        self._file.truncate(end - starts[-1])
        self.written, self.synced = end, 0
        self.backlog = segment_header(identity, end) if end == starts[-1] else b""
        with open(self._file.name, "rb") as last:
            if last.read(SEGMENT_HEADER.size) not in (b"", segment_header(identity, starts[-1])):
                self.seal()  # a segment holds one version of the format

    def append(self, payload: bytes) -> None:
        """Hand one frame to the operating system. If that fails, the frame waits in `backlog`."""
        if payload and not self._is_stamped:
            payload, self._is_stamped = self._stamp + payload, True
        self.backlog += frame(payload, self.written + len(self.backlog), self.synced)
        self.flush()

    def flush(self) -> None:
        if self._sync_error:
            raise self._sync_error.with_traceback(None)
        while self.backlog:
            count = self._file.write(self.backlog)
            self.backlog = self.backlog[count:]
            self.written += count

    def seal(self) -> int:
        """Begin a new segment, without waiting for the disk, and return its position."""
        self.flush()
        start = self.written
        self._file = FileIO(segment_path(self._folder, start), "a")
        self._unsynced.append(self._file)
        self.backlog, self._is_stamped = segment_header(self._identity, start), False
        self.flush()
        return start

    def sync(self) -> None:
        """Wait until all that is written would survive a power cut."""
        with self._syncing:
            position = self.written  # read before the files, so that they cover it
            if position != self.synced and not self._sync_error:
                try:
                    self._sync_files(list(self._unsynced))
                    self.synced = position
                except OSError as error:
                    # The kernel drops the pages that it failed to write, so a second fsync would lie.
                    self._sync_error = OSError(error.errno, f"{error.strerror} in fsync; restart to recover")
            if self._sync_error:
                raise self._sync_error.with_traceback(None)

    def close(self) -> None:
        for file in self._unsynced:
            file.close()

    def _sync_files(self, files: list[FileIO]) -> None:
        for file in files:
            os.fsync(file)
        sealed = files[:-1]
        for file in sealed:
            file.close()
        del self._unsynced[: len(sealed)]
        if sealed or self._folder_changed:
            sync_folder(self._folder)
            self._folder_changed = False
