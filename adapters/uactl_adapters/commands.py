"""`uactl tap` and `uactl bridge`."""

import io
import json
import math
import signal
import sys
import threading
import time
import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from itertools import islice, takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uactl.core.errors import InvalidInput
from uactl.readers.text import printable
from uactl.web.option import WebCommand, web_address, web_option
from uactl_adapters.sources import KINDS, build_source

if TYPE_CHECKING:
    from uactl.service.address import Address
    from uactl_adapters.bridge.messages import Output
    from uactl_adapters.bridge.runner import Runner

_REFRESH_S = 0.25
_WEB_PORT = 8050


def register(app: typer.Typer) -> None:
    app.command()(tap)
    app.command(cls=WebCommand)(bridge)


def tap(
    kind: Annotated[str, typer.Argument(help=f"{', '.join(KINDS)}, or module:Class.")],
    source: Annotated[
        str,
        typer.Argument(
            help="A file, - for standard input, a serial port, or an address like ws://HOST:8001."
        ),
    ],
    keys: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A key of the feed.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Also show idle UEs, ids, releases and restarts.")
    ] = False,
    follow: Annotated[
        bool, typer.Option("--follow", help="Go on reading a file that the stack writes.")
    ] = False,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many lines.")] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop a live feed after this long.")] = None,
    save: Annotated[
        Path | None, typer.Option(help="Keep the frames in a new file, which tap can read.")
    ] = None,
) -> None:
    """Show what a feed or a saved file contains, as one line of JSON for each measurement."""
    from uactl_adapters.tap import Tap

    feed = build_source({**dict(map(_key_and_value, keys or [])), "kind": kind, "address": source})
    reader = Tap(feed, _say, everything=everything, follow=follow)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        capture = stack.enter_context(save.open("xb")) if save else None
        for line in islice(reader.lines(math.inf if seconds is None else seconds, capture), count):
            print(line, flush=True)
    reader.conclude()


def bridge(
    config: Annotated[
        Path | None, typer.Argument(help="A TOML file of cells, feeds and an actuator.")
    ] = None,
    record: Annotated[Path | None, typer.Option(help="Keep the run in a new file, for --play.")] = None,
    play: Annotated[Path | None, typer.Option(help="Play a recording back, and check its decisions.")] = None,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Command nothing, whatever the config says.")
    ] = False,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this long.")] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each decision and notice, then the status.")
    ] = False,
    web: Annotated[str | None, web_option(_WEB_PORT)] = None,
) -> None:
    """Learn from live feeds, and advise or command handovers."""
    from dataclasses import replace

    from uactl_adapters.actuators.base import Shadow
    from uactl_adapters.bridge.config import read_bridge_config
    from uactl_adapters.bridge.recording import Playback
    from uactl_adapters.bridge.runner import Runner

    if play:
        if record or shadow or web is not None:
            raise InvalidInput("--play", "goes with neither --record nor --shadow nor --web")
        playback = Playback(play)
        _show(
            ([output] for output in playback),
            lambda: playback.bridge.status() if playback.bridge else {},
            as_json,
            False,
        )
        _say(playback.verdict)
        return
    if config is None:
        raise InvalidInput("CONFIG", "is missing; give a config file, or --play RECORDING")
    settings = read_bridge_config(config)
    settings = replace(settings, actuator=Shadow()) if shadow else settings
    page = None if web is None else web_address(web, _WEB_PORT).claim()
    with (
        until_interrupted() as stop,
        Runner(settings, stop, record=record).open(_say) as runner,
        _live_page(page, runner) if page else nullcontext(),
    ):
        end_s = time.monotonic() + (math.inf if seconds is None else seconds)
        _show(
            takewhile(lambda _: time.monotonic() < end_s, runner), runner.status, as_json, sys.stdout.isatty()
        )


@contextmanager
def _live_page(address: "Address", runner: "Runner") -> Iterator[None]:
    from uactl.web.learned import LearnedMap
    from uactl.web.server import live_page

    places = getattr(runner.controller, "places", list)  # a server does not list them
    with live_page(address, runner.overview, LearnedMap(runner.explain, places)) as url:
        _say(f"live page: {url}" + ("" if address.is_loopback else " (open to anyone who can reach it)"))
        yield


@contextmanager
def until_interrupted() -> Iterator[threading.Event]:
    """An event that Ctrl-C or SIGTERM sets, so that a loop can end in good order."""
    stop = threading.Event()

    def interrupt(*_: object) -> None:
        # The interrupted thread may be holding the event's lock, so another must set it.
        threading.Thread(target=stop.set).start()

    before = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _show(
    ticks: "Iterable[list[Output]]", status: Callable[[], dict[str, Any]], as_json: bool, live: bool
) -> None:
    from rich.console import Console
    from rich.live import Live

    from uactl_adapters.bridge import view

    if isinstance(sys.stdout, io.TextIOWrapper):  # A name that the locale cannot spell must not end the run.
        sys.stdout.reconfigure(errors="backslashreplace")
    line_of, live = view.as_json if as_json else view.as_text, live and not as_json
    console, drawn_s = Console(markup=False, highlight=False, emoji=False), 0.0
    with Live(console=console, auto_refresh=False, transient=True) if live else nullcontext() as screen:
        for outputs in ticks:
            if lines := "\n".join(filter(None, map(line_of, outputs))):
                console.print(lines) if screen else print(lines, flush=True)
            if screen and time.monotonic() - drawn_s > _REFRESH_S:
                screen.update(view.dashboard(status(), console.width, console.height - 1), refresh=True)
                drawn_s = time.monotonic()
    if as_json:
        print(json.dumps({"event": "status", **status()}))
    else:
        console.print(view.dashboard(status()))


def _key_and_value(setting: str) -> tuple[str, object]:
    key, equals, text = setting.partition("=")
    if not equals:
        raise InvalidInput("--set", f"must look like KEY=VALUE, not {setting!r:.60}")
    if key not in ("name", "cell", "vehicle", "topic", "device"):
        with suppress(tomllib.TOMLDecodeError):
            return key, tomllib.loads(f"value = {text}")["value"]
    return key, text


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
