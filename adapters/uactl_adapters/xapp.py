"""The end of `uactl bridge` that lives in an oran-sc-ric xApp.

That RIC's xApp container runs Python 3.8, so this file needs nothing newer, and nothing but the standard
library: copy it in beside the xApp. Indications go to the bridge as datagrams, which cannot hold up the
framework's receive loop. Handovers come back over TCP, one line of JSON each way.
"""

from __future__ import annotations

import contextlib
import json
import socket
import socketserver
import threading
from typing import Any, Callable  # noqa: UP035

__all__ = ["kpm_callback", "serve_handovers"]

VERSION = 1
MAX_LINE_BYTES = 4096

_ARGUMENTS = {"e2_node": str, "amf_ue_ngap_id": int, "f1ap_id": int, "plmn": str, "nr_cell_id": int}


def kpm_callback(host: str, port: int, ue: int | None = None) -> Callable[[str, Any, Any, Any], None]:
    """A callback for any `e2sm_kpm.subscribe_report_service_style_N`, which feeds the bridge's `kpm` feed.

    Format 1 names no UE, so for report style 2 give the subscribed F1AP id as `ue`.
    """
    family, _, _, _, bridge = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]

    def callback(e2_agent_id: str, subscription_id: Any, header: Any, message: Any) -> None:
        indication = {"version": VERSION, "e2_node": e2_agent_id, "ue": ue, "message": message}
        frame = json.dumps(indication, separators=(",", ":"), default=lambda raw: bytes(raw).hex())
        with socket.socket(family, socket.SOCK_DGRAM) as sender:
            sender.sendto(frame.encode(), bridge)

    return callback


def serve_handovers(e2sm_rc: Any, host: str, port: int) -> socketserver.TCPServer:
    """Pass the bridge's commands to `e2sm_rc.control_handover`, from a thread. `shutdown()` ends it."""

    class Handler(socketserver.StreamRequestHandler):
        timeout = 2

        def handle(self) -> None:
            with contextlib.suppress(OSError):
                error = _carry_out(e2sm_rc, self.rfile.readline(MAX_LINE_BYTES))
                self.wfile.write(json.dumps({"version": VERSION, "error": error}).encode() + b"\n")

    class Server(socketserver.TCPServer):
        allow_reuse_address = True

    server = Server((host, port), Handler)
    threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
    return server


def _carry_out(e2sm_rc: Any, line: bytes) -> str | None:
    """Return what went wrong, if anything."""
    try:
        command = json.loads(line)
        if command["version"] != VERSION or any(
            type(command[key]) is not kind for key, kind in _ARGUMENTS.items()
        ):
            return f"this xApp takes version {VERSION} commands with {', '.join(_ARGUMENTS)}"
        e2sm_rc.control_handover(*(command[key] for key in _ARGUMENTS))
    except Exception as error:  # Whatever the framework raises is the bridge's to report.
        return repr(error)[:200]
    return None
