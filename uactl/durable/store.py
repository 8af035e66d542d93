"""An open state directory, and the thread that syncs and compacts it."""

import logging
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from uactl.atomic import sync_folder, write_atomically
from uactl.controller import Controller
from uactl.core.config import Config
from uactl.core.errors import StateError, UactlError
from uactl.durable import checkpoint, directory
from uactl.durable.checkpoint import Checkpoint
from uactl.durable.compaction import Fold
from uactl.durable.differences import differences, settings_of
from uactl.durable.frames import SEGMENT_HEADER
from uactl.durable.journal import Journal
from uactl.durable.recorder import Recorder
from uactl.durable.recovery import Recovered, recover

COMPACT_AT_BYTES = 16 << 20  # bounds the replay after a crash to some seconds
_COMPACT_RETRY_S = 30.0
_IDLE_TICK_S = 1.0

log = logging.getLogger("uactl.durable")


class Store:
    def __init__(self, folder: Path, config: Config | None, sync_s: float) -> None:
        if config is None and not directory.has_state(folder):
            raise StateError(f"{folder} holds no state, so a config is needed")
        self._folder = folder
        with ExitStack() as stack:
            stack.enter_context(directory.claimed(folder))
            found = _open_state(folder, config)
            # Only now, with everything checked, may anything that was there be changed.
            directory.remove_drafts(folder)
            directory.remove_segments(folder, before=found.start)
            self._journal = Journal(folder, found.state.identity, found.end)
            stack.callback(self._journal.close)
            self._journal.sync()
            self._resources = stack.pop_all()

        self.state = found.state
        self.recorder = Recorder(self._journal, self._save_checkpoint, sync_each=not sync_s, name=str(folder))
        self._checkpoint_at = found.start
        self._replacing_checkpoint = threading.Lock()
        self._vouched_for = found.start + SEGMENT_HEADER.size
        self._fold: Fold | None = None
        self._fold_not_before = 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(
            target=self._maintain, args=(sync_s or _IDLE_TICK_S,), name="uactl-journal", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        if self._closing.is_set():
            return
        self._closing.set()
        self._thread.join()
        self.recorder.close()
        with self._resources:
            self._drop_fold()
            try:
                self._journal.sync()
            except OSError as error:
                raise self.recorder.refuse(error) from error
            if self._journal.written > self._checkpoint_at + SEGMENT_HEADER.size:
                try:
                    self._save_checkpoint()
                except (OSError, UactlError) as error:
                    log.warning("no checkpoint in %s; the journal will be replayed: %s", self._folder, error)

    def _save_checkpoint(self) -> None:
        """Checkpoint the live controller. No call may run meanwhile."""
        position = self._journal.seal()
        self._journal.sync()
        with self._replacing_checkpoint:
            write_atomically(self._folder / checkpoint.NAME, Checkpoint.of(self.state, position).to_bytes())
            self._forget_journal(before=position)

    def _forget_journal(self, before: int) -> None:
        self._checkpoint_at = before
        directory.remove_segments(self._folder, before)

    def _maintain(self, tick_s: float) -> None:
        reported = None
        while not self._closing.wait(tick_s):
            with suppress(StateError):  # it is kept in recorder.problem
                self._sync()
            if (problem := self.recorder.problem) != reported:
                reported = problem
                log.log(
                    logging.ERROR if problem else logging.INFO, problem or "the journal can be written again"
                )
            try:
                self._compact()
            except (OSError, StateError) as error:
                log.error("cannot compact the journal in %s, so it keeps growing: %s", self._folder, error)
                self._fold_not_before = time.monotonic() + _COMPACT_RETRY_S
                self._drop_fold()

    def _sync(self) -> None:
        journal = self._journal
        try:
            journal.sync()
            with self.recorder:  # which also retries a write that failed
                # Each frame vouches for those synced before it. When calls pause, an empty one vouches for
                # the last, so that damage to them cannot pass for a torn tail.
                if self._vouched_for != journal.synced == journal.written:
                    journal.append(b"")
                    self._vouched_for = journal.written
        except OSError as error:
            raise self.recorder.refuse(error) from error

    def _compact(self) -> None:
        if self._fold is None:
            due = self._journal.written - self._checkpoint_at >= COMPACT_AT_BYTES
            if due and time.monotonic() >= self._fold_not_before:
                with self.recorder:
                    until = self._journal.seal()
                self._journal.sync()
                self._fold = Fold(self._folder, until)
        elif self._fold.until <= self._checkpoint_at:
            self._drop_fold()
        elif self._fold.is_done():
            with self._replacing_checkpoint:
                if self._fold.until > self._checkpoint_at:
                    self._fold.draft.replace(self._folder / checkpoint.NAME)
                    sync_folder(self._folder)
                    self._forget_journal(before=self._fold.until)
            self._drop_fold()

    def _drop_fold(self) -> None:
        fold, self._fold = self._fold, None
        if fold:
            with suppress(OSError):  # the next owner removes a draft that is left
                fold.discard()


def _open_state(folder: Path, config: Config | None) -> Recovered:
    if config is not None and not directory.has_state(folder):
        return Recovered(directory.write_first_files(folder, Controller(config)), 0, SEGMENT_HEADER.size, 0)
    found = recover(folder)
    if config is not None:
        _check_config(folder, config, found.state.controller)
    if found.torn_bytes:
        log.warning("dropped a torn tail of %d bytes from the journal in %s", found.torn_bytes, folder)
    return found


def _check_config(folder: Path, config: Config, stored: Controller) -> None:
    """The config may list the cells that the state began with, or those that it has now."""
    if not (config.max_samples and stored.config.max_samples):  # sharing may begin or end
        config = replace(config, max_samples=stored.config.max_samples)
    given = settings_of(config, config.cells)
    if given != settings_of(stored.config, stored.config.cells):
        found = differences(given, settings_of(stored.config, stored.cells), "in the config", "in the state")
        if found:
            raise StateError(f"the config contradicts the state in {folder}: {found}")
