"""An open state directory, and the thread that syncs and compacts it."""

import logging
import os
import threading
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from weakref import WeakSet

from uactl.atomic import sync_folder, write_atomically
from uactl.controller import Controller, code_version
from uactl.core.config import Config
from uactl.core.errors import StateError, UactlError
from uactl.durable import checkpoint, directory
from uactl.durable.checkpoint import Checkpoint, State
from uactl.durable.compaction import Fold
from uactl.durable.differences import contradictions
from uactl.durable.frames import SEGMENT_HEADER
from uactl.durable.journal import Journal
from uactl.durable.recorder import Recorder
from uactl.durable.recovery import Recovered, recover

COMPACT_AT_BYTES = 16 << 20  # bounds the replay after a crash to some seconds
_COMPACT_RETRY_S = 30.0
_IDLE_TICK_S = 1.0

log = logging.getLogger("uactl.durable")

_stores: "WeakSet[Store]" = WeakSet()


class Store:
    def __init__(self, folder: Path, config: Config | None, sync_s: float) -> None:
        if config is None and not directory.has_state(folder):
            raise StateError(f"{folder} holds no state, so a config is needed")
        self._folder = folder
        with ExitStack() as stack:
            stack.enter_context(directory.claimed(folder))
            found = _open_state(folder, config)
            self._code = code_version(found.state.controller.config)
            self._journal = stack.enter_context(closing(resume(folder, found, self._code)))
            self._resources = stack.pop_all()

        self.state = found.state
        self.recorder = Recorder(
            self.state.controller,
            self._journal,
            self._save_checkpoint,
            sync_each=not sync_s,
            name=str(folder),
        )
        self._checkpoint_at = found.start
        self._replacing_checkpoint = threading.Lock()
        self._vouched_for = found.start + SEGMENT_HEADER.size
        self._fold: Fold | None = None
        self._fold_not_before = 0.0
        self._death: str | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(
            target=self._run, args=(sync_s or _IDLE_TICK_S,), name="uactl-journal", daemon=True
        )
        _stores.add(self)
        self._thread.start()

    @property
    def problem(self) -> str | None:
        return self.recorder.problem or self._death

    def disown(self) -> None:
        """In a forked child: leave the directory to the parent, even when closing."""
        if not self._closing.is_set():
            self._closing = threading.Event()
            self._closing.set()
            self.recorder.disown()
            self._journal.close()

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
        with self._replacing_checkpoint:
            self._forget_journal(before=write_checkpoint(self._folder, self._journal, self.state))

    def _forget_journal(self, before: int) -> None:
        self._checkpoint_at = before
        directory.renew_spare(self._folder)
        directory.remove_segments(self._folder, before)

    def _run(self, tick_s: float) -> None:
        try:
            self._maintain(tick_s)
        except BaseException as error:
            self.recorder.sync_each = True  # which keeps the promise on power cuts
            self._death = f"the thread that syncs and compacts {self._folder} has died of {error!r}; restart"
            log.exception(self._death)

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
                self._fold = Fold(self._folder, until, self._code)
        elif self._fold.until <= self._checkpoint_at:
            self._drop_fold()
        elif self._is_folded(self._fold):
            with self._replacing_checkpoint:
                if self._fold.until > self._checkpoint_at:
                    self._fold.draft.replace(self._folder / checkpoint.NAME)
                    sync_folder(self._folder)
                    self._forget_journal(before=self._fold.until)
            self._drop_fold()

    def _is_folded(self, fold: Fold) -> bool:
        try:
            return fold.is_done()
        except StateError as error:
            log.warning("calls wait for a checkpoint, since no child process could write one: %s", error)
        self._drop_fold()
        with self.recorder:
            self._save_checkpoint()
        return False

    def _drop_fold(self) -> None:
        fold, self._fold = self._fold, None
        if fold:
            with suppress(OSError):  # the next owner removes a draft that is left
                fold.discard()


def resume(folder: Path, found: Recovered, code: str) -> Journal:
    """Tidy a claimed directory, and go on with its journal. Nothing before this may change what was there."""
    directory.remove_drafts(folder)
    directory.remove_segments(folder, before=found.start)
    if found.version < checkpoint.VERSION:
        write_atomically(folder / checkpoint.NAME, Checkpoint.read(folder).to_bytes())
    directory.renew_spare(folder)
    journal = Journal(folder, found.state.identity, found.end, code)
    try:
        journal.sync()
    except OSError:
        journal.close()
        raise
    if found.torn_bytes:
        log.warning("dropped a torn tail of %d bytes from the journal in %s", found.torn_bytes, folder)
    return journal


def write_checkpoint(folder: Path, journal: Journal, state: State) -> int:
    """Put `state` in the place of all that the journal holds, and return the position of the cut."""
    taken = Checkpoint.of(state, 0)  # first, so that a state that cannot be saved leaves no empty segment
    position = journal.seal()
    journal.sync()
    write_atomically(folder / checkpoint.NAME, replace(taken, position=position).to_bytes())
    return position


def _open_state(folder: Path, config: Config | None) -> Recovered:
    if config is not None and not directory.has_state(folder):
        return Recovered(directory.write_first_files(folder, Controller(config)), 0, SEGMENT_HEADER.size)
    found = recover(folder)
    if config is not None and (named := contradictions(config, found.state.controller)):
        raise StateError(
            f"the config contradicts the state in {folder}: {named}. `uactl reconfigure` changes a state."
        )
    return found


def _disown_inherited_stores() -> None:
    for store in _stores:
        store.disown()


if os.name == "posix":
    os.register_at_fork(after_in_child=_disown_inherited_stores)
