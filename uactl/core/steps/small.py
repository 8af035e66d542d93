"""The steps that take no requests."""

from uactl.core.ledger import Ledger
from uactl.core.model import Model, describe, locate, refresh
from uactl.core.streams import fingerprint
from uactl.core.tables import NONE, Array, find
from uactl.core.vehicles import release


def explain(ledger: Ledger, model: Model, tickets: Array, offers: Array, beliefs: Array) -> None:
    locate(model, ledger, tickets)
    describe(model, ledger, tickets[0], offers, beliefs)


def cells_changed(ledger: Ledger, model: Model) -> None:
    refresh(model, ledger)


def leave(ledger: Ledger, vehicle_id: bytes) -> None:
    row = find(ledger.vehicles, fingerprint(vehicle_id, 0)[0])
    if row != NONE:
        release(ledger, row)


def key_of(text: bytes) -> int:
    return fingerprint(text, 0)[0]
