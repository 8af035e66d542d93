"""Claiming, starting and tidying a state directory. Files that are not ours are left alone."""

import logging
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from uactl.atomic import sync_folder, write_atomically
from uactl.controller import Controller
from uactl.core.errors import StateError
from uactl.durable import checkpoint
from uactl.durable.checkpoint import Checkpoint, State
from uactl.durable.frames import SEGMENT_HEADER, segment_header, segment_path, segment_starts

log = logging.getLogger("uactl.durable")

_locks: set[int] = set()


def has_state(directory: str | os.PathLike[str]) -> bool:
    """Whether the directory holds a state, sound or not."""
    folder = Path(directory)
    if not folder.exists():
        return False
    if not folder.is_dir():
        raise StateError(
            f"{folder} is not a directory; docs/state.md says how to start one from a saved file"
        )
    # An empty first segment alone is a creation that was interrupted.
    return (folder / checkpoint.NAME).exists() or any(
        start > 0 or segment_path(folder, start).stat().st_size > SEGMENT_HEADER.size
        for start in segment_starts(folder)
    )


def create_state(directory: str | os.PathLike[str], source: Controller | str | os.PathLike[str]) -> None:
    """Start a state directory from a controller, or from a file that `Controller.save` wrote."""
    folder = Path(directory)
    controller = source if isinstance(source, Controller) else Controller.load(source)
    with claimed(folder):
        if has_state(folder):
            raise StateError(f"{folder} holds a state already")
        write_first_files(folder, controller)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and lock it. The kernel lets go when the process dies."""
    if os.name != "posix":
        raise StateError("a state directory needs Linux or another POSIX system")
    import fcntl

    has_state(folder)  # for its error, if this is a file
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # the journal says where each vehicle has been
    owner, descriptor = os.getpid(), os.open(folder, os.O_RDONLY)
    _locks.add(descriptor)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StateError(f"{folder} is in use by another controller") from None
        yield
    finally:
        if os.getpid() == owner:
            fcntl.flock(descriptor, fcntl.LOCK_UN)  # a child forked this instant may still have its copy
            _locks.remove(descriptor)
            os.close(descriptor)


def _drop_inherited_locks() -> None:
    """A lock lasts while any copy of its descriptor is open, so a forked child closes its own."""
    while _locks:
        os.close(_locks.pop())


if os.name == "posix":
    os.register_at_fork(after_in_child=_drop_inherited_locks)


def write_first_files(
    folder: Path, controller: Controller, notes: Mapping[str, bytes] | None = None
) -> State:
    state = State(secrets.token_bytes(16), controller, dict(notes or {}))
    first = Checkpoint.of(state, 0).to_bytes()
    write_atomically(segment_path(folder, 0), segment_header(state.identity, 0))
    write_atomically(folder / checkpoint.NAME, first)
    renew_spare(folder)
    sync_folder(folder.resolve().parent)
    return state


def renew_spare(folder: Path) -> None:
    """Keep a second copy of the checkpoint, for `salvage`. Nothing else needs it, so it may be left out."""
    spare = folder / checkpoint.SPARE
    try:
        wanted = (folder / checkpoint.NAME).read_bytes()
        if not spare.exists() or spare.read_bytes() != wanted:
            spare.unlink(missing_ok=True)
            write_atomically(spare, wanted)
    except OSError as error:
        log.warning("no spare checkpoint in %s: %s", folder, error.strerror)


def new_draft(folder: Path) -> Path:
    return folder / f".{checkpoint.NAME}.{secrets.token_hex(4)}.tmp"


def remove_drafts(folder: Path) -> None:
    for pattern in (f".{checkpoint.NAME}.*.tmp", ".journal-*.tmp"):
        for draft in folder.glob(pattern):
            draft.unlink()


def remove_segments(folder: Path, before: int) -> None:
    for start in segment_starts(folder):
        if start < before:
            segment_path(folder, start).unlink()
