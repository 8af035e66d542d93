"""The `--web` option, whose value may be left out."""

import re
from typing import TYPE_CHECKING, Any

import typer
from typer.core import TyperCommand

if TYPE_CHECKING:
    from uactl.service.address import Address

_ADDRESS = re.compile(r"(\S*:)?\d+")


def web_option(default_port: int) -> Any:
    text = f"Serve a read-only live page, by default at 127.0.0.1:{default_port}."
    return typer.Option(metavar="[[HOST:]PORT]", help=text, show_default=False)


def web_address(value: str, default_port: int) -> "Address":
    from uactl.service.address import Address

    host, _, port = value.rpartition(":")
    return Address.parse("--web", f"{host or '127.0.0.1'}:{port or default_port}")


class WebCommand(TyperCommand):
    """Typer has no option with an optional value, so a bare `--web` is given an empty one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        filled = [
            "--web=" if word == "--web" and not _ADDRESS.fullmatch(following) else word
            for word, following in zip(args, [*args[1:], ""], strict=False)
        ]
        return super().parse_args(ctx, filled)
