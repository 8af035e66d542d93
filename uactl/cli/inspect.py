"""`uactl status` and `uactl explain`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uactl.core.errors import InvalidInput
from uactl.wire import DEFAULT_ADDRESS, quiet_grpc

if TYPE_CHECKING:
    from uactl.client import Client
    from uactl.core.messages import Status

_Ca = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The authority that signed the server's certificate.")
]
_Cert = Annotated[Path | None, typer.Option(metavar="FILE", help="An administrator's certificate.")]
_Key = Annotated[Path | None, typer.Option(metavar="FILE", help="Its key.")]
_Timeout = Annotated[float, typer.Option(help="How long to wait for the server.")]
_Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def register(app: typer.Typer) -> None:
    app.command()(status)
    app.command()(explain)


def status(
    controller: Annotated[str, typer.Option(metavar="HOST:PORT", help="The server.")] = DEFAULT_ADDRESS,
    tls_ca: _Ca = None,
    tls_cert: _Cert = None,
    tls_key: _Key = None,
    timeout_s: _Timeout = 2.0,
    as_json: _Json = False,
    in_full: Annotated[bool, typer.Option("--all", help="List every cell, counter and table.")] = False,
) -> None:
    """Show what needs attention at a running server, and how busy and how full it is."""
    from uactl.cli.views.status import print_all, print_summary

    with _connect(controller, timeout_s, tls_ca, tls_cert, tls_key) as client:
        policy, found, problems = client.config().policy, client.status(), client.problems()
    if as_json:
        print(
            json.dumps({"address": client.address, "policy": policy, **asdict(found), "problems": problems})
        )
    else:
        (print_all if in_full else print_summary)(client.address, policy, found, problems)


def explain(
    x_m: Annotated[float | None, typer.Option(help="Metres east.")] = None,
    y_m: Annotated[float | None, typer.Option(help="Metres north.")] = None,
    lat: Annotated[float | None, typer.Option(help="Instead of metres, if the config has an origin.")] = None,
    lon: Annotated[float | None, typer.Option(help="With --lat.")] = None,
    speed_mps: Annotated[
        float, typer.Option(help="The paper's policies learn each speed band apart.")
    ] = 10.0,
    heading_deg: Annotated[float | None, typer.Option(help="Clockwise from north.")] = None,
    vehicle: Annotated[
        str | None, typer.Option(metavar="ID", help="Use this vehicle's last report and serving cell.")
    ] = None,
    serving: Annotated[
        str | None, typer.Option(metavar="CELL", help="Count the cost of moving away from this cell.")
    ] = None,
    time_s: Annotated[float | None, typer.Option(help="Default: the fleet's present time.")] = None,
    state: Annotated[Path | None, typer.Option(metavar="DIR", help="Read a state, even one in use.")] = None,
    draw: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help="Draw --state: .png, .svg, .pdf.")
    ] = None,
    controller: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help=f"Default: {DEFAULT_ADDRESS}.")
    ] = None,
    tls_ca: _Ca = None,
    tls_cert: _Cert = None,
    tls_key: _Key = None,
    timeout_s: _Timeout = 2.0,
    as_json: _Json = False,
) -> None:
    """Show why a cell wins at a position now, or draw the learned map."""
    from uactl.cli.views.choice import print_choice
    from uactl.cli.views.verdict import verdict
    from uactl.core.messages import Context

    has_position = any(value is not None for value in (x_m, y_m, lat, lon))
    is_question = has_position or vehicle is not None
    if state is not None and controller is not None:
        raise InvalidInput("--state", "cannot go with --controller")
    if draw is not None and state is None:
        raise InvalidInput("--map", "needs --state")
    if draw is None and not is_question:
        choices = "--x-m and --y-m, --lat and --lon, or --vehicle; or --state and --map"
        raise InvalidInput("position", f"give {choices}")

    def context_for(found: "Status") -> Context:
        now_s = (found.time_s or 0.0) if time_s is None else time_s
        return Context(now_s, x_m, y_m, speed_mps, heading_deg, lat, lon)

    if state is None:
        with _connect(controller or DEFAULT_ADDRESS, timeout_s, tls_ca, tls_cert, tls_key) as client:
            config, context = client.config(), context_for(found := client.status())
            beliefs = client.explain(context, vehicle=vehicle, serving=serving)
    else:
        from uactl.durable import read_state

        stored = read_state(state)
        config, context = stored.config, context_for(found := stored.status())
        beliefs = stored.explain(context, vehicle=vehicle, serving=serving) if is_question else {}
        if draw is not None:
            from uactl.cli.views.map import draw_map

            draw_map(stored, draw, context.time_s, speed_mps, context if has_position else None)
        if not is_question:
            print(json.dumps({"map": str(draw)}) if as_json else f"Drew {draw}")
            return
    winner, why = verdict(beliefs, found.out_of_service, config)
    if as_json:
        cells = {cell: asdict(belief) for cell, belief in beliefs.items()}
        print(json.dumps({"winner": winner, "why": why, "time_s": context.time_s, "cells": cells}))
    else:
        print_choice(beliefs, found.out_of_service, why)


def _connect(
    address: str, timeout_s: float, ca: Path | None, cert: Path | None, key: Path | None
) -> "Client":
    quiet_grpc()
    from uactl.client import Client, Tls

    return Client(address, timeout_s=timeout_s, tls=Tls(ca, cert, key) if ca or cert or key else None)
