"""`uactl compile`."""

import time

import typer

from uactl.core.errors import UactlError


def register(app: typer.Typer) -> None:
    app.command("compile")(compile_ahead)


def compile_ahead() -> None:
    """Compile the built-in policies now, so that no later start waits for that.

    Run it as the user who will run uactl, on the same kind of processor. NUMBA_CACHE_DIR moves the cache.
    """
    from uactl import Cell, Config, Controller
    from uactl.core.state.jit import cache_folders

    started = time.monotonic()
    for policy in ("pooled", "ts"):  # the paper's four share their machine code
        Controller(Config([Cell("any")], policy=policy))
    if not cache_folders:
        raise UactlError("nothing was kept: set NUMBA_CACHE_DIR to a folder that this user can write to")
    print(f"Ready after {time.monotonic() - started:.0f} s. The machine code is in:")
    print(*sorted(cache_folders), sep="\n")
