"""One site's ledger, which makes each sample count once. Nothing here talks to the broker.

A site's samples belong to runs. A run has a random name, and numbers its samples from 0. Each site knows how
many samples of each run its map holds, and skips those when they come again. With a state directory, that
count is journaled in one frame with the samples.

A new run begins at every start. So if a power cut, a restored backup or a copied directory takes a site back
in time, no number is used twice, and the site learns the rest of its old run from the stream like any other.
"""

import logging
import secrets
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from zlib import crc32

import numpy as np

from uactl.controller import Controller, reconfigured
from uactl.durable import DurableController
from uactl.sharing.clock import LocalClock
from uactl.sharing.formats import GroupCheckpoint, Ledger, Parcel, decode, encode
from uactl.sharing.learning import Learner
from uactl.sharing.rows import on_cells, take

PARCEL_SAMPLES = 256  # bounds the time for which learning a parcel holds the controller's lock
MAX_RUNS = 1024  # beyond that, the run that has been silent longest is forgotten
_NOTE = "uactl.sharing"

log = logging.getLogger("uactl.sharing")


class Site:
    def __init__(self, controller: Controller | DurableController) -> None:
        self.controller = controller
        self.counts = Counter[str]()
        self.learner = Learner(controller, self.counts)
        self.clock = LocalClock(controller)
        self.wants_map = not (any(controller.status().samples.values()) or len(controller.places()))
        stored = controller.recall(_NOTE) if isinstance(controller, DurableController) else None
        taken = _samples_taken(controller)
        with self.updating():
            if stored:
                self.ledger = decode(Ledger, stored)
                self.ledger.known |= _current_run(self.ledger, taken)
            else:
                self.ledger = Ledger({}, taken)
            self._begin_run(taken)

    @contextmanager
    def updating(self) -> Iterator[None]:
        """Keep a block's changes to the map and to the ledger together."""
        if isinstance(self.controller, DurableController):
            with self.controller.together():
                yield
                self.controller.remember(_NOTE, encode(self.ledger))
        else:
            yield

    def unsent(self) -> int:
        return _samples_taken(self.controller) - self.ledger.sent

    def outbox(self) -> Iterator[Parcel]:
        """The samples taken so far and not yet sent. A parcel counts as sent once the next is asked for."""
        ledger = self.ledger
        ends = [*list(ledger.runs.values())[1:], _samples_taken(self.controller)]
        for (run, start), end in zip(list(ledger.runs.items()), ends, strict=True):
            while ledger.sent < end:
                first, samples = self.controller.samples(ledger.sent, min(PARCEL_SAMPLES, end - ledger.sent))
                if first > ledger.sent:
                    self._miss(min(first, end) - ledger.sent, "were dropped unsent; raise max_samples")
                    ledger.sent = min(first, end)
                if first < end:
                    samples = take(samples, range(min(len(samples), end - first)))
                    yield Parcel(run, first - start, samples)
                    ledger.sent += len(samples)
                    self.counts["published"] += len(samples)
            if len(ledger.runs) > 1:
                del ledger.runs[run]

    def receive(self, sequence: int, message: bytes) -> None:
        with self.updating():
            try:
                parcel = decode(Parcel, message)
                _check_rates(parcel)
            except ValueError as error:
                log.warning("skipped message %d of the stream: %s", sequence, error)
            else:
                self._learn(parcel)
            self.ledger.sequence, self.ledger.fingerprint = sequence, crc32(message)

    def skip_to(self, sequence: int) -> None:
        self.ledger.sequence, self.ledger.fingerprint = sequence - 1, None

    def start_over(self) -> None:
        """The broker has lost messages, so read all that it has, and send again all that is at hand."""
        self.skip_to(1)
        oldest, _ = self.controller.samples(0, 1)
        self.ledger.sent = min(self.ledger.sent, max(oldest, min(self.ledger.runs.values())))

    def checkpoint(self) -> GroupCheckpoint:
        return GroupCheckpoint(encode(self.ledger), self.controller.snapshot())

    def adopt(self, checkpoint: GroupCheckpoint) -> None:
        """Take another site's map. This site's own samples that it lacks come back through the stream."""
        theirs, ours = decode(Ledger, checkpoint.ledger), self.ledger
        donor = Controller.restore(checkpoint.snapshot)
        known = theirs.known | _current_run(theirs, _samples_taken(donor))
        # Its caps may differ from this site's, and cells may have come and gone since it was taken.
        config = self.controller.config
        config = replace(config, cells=self.controller.cells, max_cells=config.cell_capacity)
        snapshot = reconfigured(donor, config)[0].snapshot()
        with self.updating():
            self._begin_run(self.controller.adopt_map(snapshot))
            ours.known, ours.sequence, ours.fingerprint = known, theirs.sequence, theirs.fingerprint
            self.wants_map = False
        self.learner.drop()  # the new map may hold them

    def _begin_run(self, start: int) -> None:
        earlier = {run: first for run, first in self.ledger.runs.items() if first < start}
        self.ledger.runs = earlier | {secrets.token_hex(8): start}

    def _learn(self, parcel: Parcel) -> None:
        if parcel.run == next(reversed(self.ledger.runs)):
            return
        known = self.ledger.known
        held, size = known.get(parcel.run, 0), len(parcel.samples)
        repeated = min(max(held - parcel.first, 0), size)
        new = take(parcel.samples, range(repeated, size)) if repeated else parcel.samples
        self.learner.learn(self.clock.dated(on_cells(new, {cell.id for cell in self.controller.cells})))
        if parcel.first > held:
            self._miss(parcel.first - held, "of another site never reached this one")
        self.counts["repeated"] += repeated
        known.pop(parcel.run, None)
        known[parcel.run] = max(held, parcel.first + size)
        while len(known) > MAX_RUNS:
            del known[next(iter(known))]

    def _miss(self, count: int, fate: str) -> None:
        self.counts["missed"] += count
        log.warning("%d samples %s", count, fate)


def _samples_taken(controller: Controller | DurableController) -> int:
    return controller.samples(2**62, 1)[0]


def _current_run(ledger: Ledger, taken: int) -> dict[str, int]:
    """The newest run with its length, if it has any samples, given how many its controller has taken."""
    run, start = next(reversed(ledger.runs.items()))
    return {run: taken - start} if taken > start else {}


def _check_rates(parcel: Parcel) -> None:
    rates_bps = parcel.samples.rate_bps[np.array([bool(cell) for cell in parcel.samples.cells], np.bool_)]
    if not (rates_bps >= 0).all():
        raise ValueError("it holds a rate that no controller would have taken")
