"""Changing a stopped state's settings.

The new state takes the old one's place in one rename of the checkpoint, so a crash leaves one or the other.
It keeps the directory's notes and the numbers of its samples, and with them its place in a shared stream.
"""

import os
from contextlib import closing
from pathlib import Path

from uactl.controller import code_version, reconfigured
from uactl.core.config import Config
from uactl.core.errors import InvalidInput, StateError
from uactl.durable import directory as files
from uactl.durable.checkpoint import SPARE, State
from uactl.durable.differences import completed
from uactl.durable.recovery import recover
from uactl.durable.store import resume, write_checkpoint


def reconfigure(
    directory: str | os.PathLike[str], config: Config, *, accept_losses: bool = False, dry_run: bool = False
) -> list[str]:
    """Give the state in `directory` the settings and cells of `config`, and keep what it has learned.

    If something cannot carry over, `StateError` names it and nothing is written. With `accept_losses` the
    change is made all the same, and with `dry_run` it never is; both return the losses, in words.
    """
    folder = Path(directory)
    if not isinstance(config, Config):
        raise InvalidInput("config", f"must be a Config, not {type(config).__name__}")
    if not files.has_state(folder):
        raise StateError(f"{folder} holds no state")
    if dry_run:  # which needs no lock, so it can look ahead while a server runs
        old = recover(folder).state.controller
        return reconfigured(old, completed(config, old.config))[1]

    with files.claimed(folder):
        found = recover(folder)
        old = found.state.controller
        new, losses = reconfigured(old, completed(config, old.config))
        if losses and not accept_losses:
            raise StateError(
                f"{folder} is unchanged, since not everything can carry over: {'; '.join(losses)}. "
                "To go ahead, accept the losses (--accept-losses, or accept_losses=True)."
            )
        try:
            with closing(resume(folder, found, code_version(new.config))) as journal:
                (folder / SPARE).unlink(missing_ok=True)
                cut = write_checkpoint(folder, journal, State(found.state.identity, new, found.state.notes))
        except OSError as error:
            raise StateError(f"cannot write to {folder}: {error.strerror}") from error
        files.renew_spare(folder)
        files.remove_segments(folder, before=cut)
    return losses
