"""`uactl serve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from uactl.core.errors import InvalidInput
from uactl.web.option import WebCommand, web_address, web_option
from uactl.wire import DEFAULT_ADDRESS, quiet_grpc
from uactl.wire.limits import Limits

_LIMITS = Limits()
_WEB_PORT = 8051


def register(app: typer.Typer) -> None:
    app.command(cls=WebCommand)(serve)


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text, show_default=False)


def _names(text: str) -> Any:
    return typer.Option(metavar="NAME", help=f"{text} May be repeated.", show_default=False)


def serve(
    config: Annotated[
        Path | None, _file("Settings in TOML. Default: the state's, or the bundled city.")
    ] = None,
    state: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep what is learned here.")] = None,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Port 0 takes a free one.")
    ] = DEFAULT_ADDRESS,
    metrics: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve Prometheus metrics.")
    ] = None,
    web: Annotated[str | None, web_option(_WEB_PORT)] = None,
    start_from: Annotated[
        Path | None, _file("A saved controller to begin with, if there is no state.")
    ] = None,
    sync_s: Annotated[float, typer.Option(help="What a power cut can lose; 0 syncs each answer.")] = 1.0,
    tls_cert: Annotated[Path | None, _file("The server's certificate, in PEM.")] = None,
    tls_key: Annotated[Path | None, _file("Its key.")] = None,
    tls_ca: Annotated[Path | None, _file("Demand client certificates signed by this authority.")] = None,
    admin: Annotated[list[str] | None, _names("A certificate's common name that may administer.")] = None,
    ran: Annotated[list[str] | None, _names("A common name that may act for any vehicle.")] = None,
    insecure: Annotated[bool, typer.Option("--insecure", help="Listen beyond loopback without TLS.")] = False,
    max_message_bytes: Annotated[int, typer.Option(help="The largest request.")] = _LIMITS.max_message_bytes,
    max_batch: Annotated[int, typer.Option(help="The most rows in a batch.")] = _LIMITS.max_batch,
    max_concurrent_calls: Annotated[int, typer.Option(help="Of all clients.")] = _LIMITS.max_concurrent_calls,
    max_calls_per_s: Annotated[float, typer.Option(help="For each client.")] = _LIMITS.max_calls_per_s,
    max_streams: Annotated[int, typer.Option(help="Open streams of all clients.")] = _LIMITS.max_streams,
    share: Annotated[str | None, typer.Option(metavar="URL", help="Share samples through nats://...")] = None,
    share_group: Annotated[str, typer.Option(metavar="NAME", help="The sites to share with.")] = "default",
    share_credentials: Annotated[Path | None, _file("user:password, a token or a .creds file.")] = None,
    share_ca: Annotated[Path | None, _file("The authority that signed the broker's certificate.")] = None,
    share_cert: Annotated[Path | None, _file("This site's certificate for the broker.")] = None,
    share_key: Annotated[Path | None, _file("Its key.")] = None,
    share_max_bytes: Annotated[int, typer.Option(help="The stream's size, if this site creates it.")] = 256
    << 20,
) -> None:
    """Run a controller as a gRPC service, until SIGTERM or Ctrl-C."""
    quiet_grpc()
    from uactl.service import Roles, Tls
    from uactl.service.process import Settings, run

    broker = None
    broker_files = {"credentials": share_credentials, "ca": share_ca, "cert": share_cert, "key": share_key}
    if share is not None:
        from uactl.sharing import Broker

        broker = Broker(share, group=share_group, max_stream_bytes=share_max_bytes, **broker_files)
    elif any(broker_files.values()) or share_group != "default":
        raise InvalidInput("--share", "is needed for the other --share options to mean anything")
    settings = Settings(
        config=config,
        state=state,
        start_from=start_from,
        sync_s=sync_s,
        listen=listen,
        metrics=metrics,
        tls=Tls(tls_ca, tls_cert, tls_key) if tls_ca or tls_cert or tls_key else None,
        roles=Roles(admin or (), ran or ()),
        insecure=insecure,
        limits=Limits(max_message_bytes, max_batch, max_concurrent_calls, max_calls_per_s, max_streams),
        broker=broker,
        web=None if web is None else web_address(web, _WEB_PORT),
    )
    run(settings)
