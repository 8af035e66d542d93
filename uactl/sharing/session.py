"""What a site does while it is connected: agree on the terms, send, receive, and now and then checkpoint."""

import asyncio
import logging
from zlib import crc32

from nats.js.api import StreamInfo

from uactl.sharing import terms
from uactl.sharing.errors import SharingError
from uactl.sharing.formats import GroupCheckpoint, Terms, decode, encode
from uactl.sharing.jetstream import Group
from uactl.sharing.site import Site

_CHECKPOINTS_PER_STREAM = 4  # so the stream still reaches back to the last one if two uploads fail

log = logging.getLogger("uactl.sharing")


class Session:
    def __init__(self, site: Site, group: Group) -> None:
        self._site, self._ledger, self._group = site, site.ledger, group
        self._cells = site.controller.cells
        self._claimed: int | None = None

    async def join(self) -> None:
        await self._agree()
        await self._check_place()

    async def exchange(self) -> None:
        await self._send()
        if self._site.wants_map:
            await self._adopt_past(-1)
            self._site.wants_map = False
        self._site.learner.retry()
        self._site.clock.look()
        info = await self._group.info()
        await self._receive(info.state.first_seq, info.state.last_seq)
        await self._offer_checkpoint(info)

    async def _agree(self) -> None:
        self._cells = self._site.controller.cells
        settings = terms.settings(self._site.controller.config, self._cells)
        while True:
            stored, revision = await self._group.get("terms")
            theirs = decode(Terms, stored).settings if stored else None
            proposed = terms.proposal(settings, theirs, self._ledger.agreed)
            if proposed == theirs or await self._group.replace("terms", encode(Terms(proposed)), revision):
                break
        if self._ledger.agreed != proposed:
            with self._site.updating():
                self._ledger.agreed = proposed

    async def _check_place(self) -> None:
        """Make sure that the stream is the one in which this site has been reading."""
        ledger = self._ledger
        message = await self._group.message_at(ledger.sequence) if ledger.sequence else None
        replaced = message is not None and ledger.fingerprint not in (None, crc32(message))
        if replaced or ledger.sequence > (await self._group.info()).state.last_seq:
            log.warning("the broker has lost messages; exchanging again all samples that are at hand")
            self._site.start_over()

    async def _send(self) -> None:
        await self._announce_cells()
        for parcel in self._site.outbox():
            await self._announce_cells()
            await self._group.publish(encode(parcel))

    async def _announce_cells(self) -> None:
        """The terms name a new cell before any parcel does."""
        if self._cells != self._site.controller.cells:
            await self._agree()

    async def _receive(self, first: int, last: int) -> None:
        ledger = self._ledger
        if last < ledger.sequence:
            raise SharingError("the stream has been replaced")
        if last > ledger.sequence:
            await self._agree()
        if first > ledger.sequence + 1:
            await self._bridge_to(first)
        while ledger.sequence < last:
            for sequence, message in await self._group.read(ledger.sequence + 1, last):
                if sequence > ledger.sequence + 1:
                    await self._bridge_to(sequence)
                if sequence == ledger.sequence + 1:
                    self._site.receive(sequence, message)
                await asyncio.sleep(0)  # polling the sockets gives the GIL to the calls that are waiting

    async def _bridge_to(self, sequence: int) -> None:
        """The stream has dropped messages that this site has not read."""
        await self._adopt_past(self._ledger.sequence)
        if self._ledger.sequence + 1 < sequence:
            self._site.skip_to(sequence)

    async def _adopt_past(self, sequence: int) -> None:
        reaches = await self._group.checkpoint_sequence()
        if reaches is not None and reaches > sequence:
            self._site.adopt(decode(GroupCheckpoint, await self._group.download()))
            log.info("took the group's map, as of message %d, in place of this site's", self._ledger.sequence)
            await self._send()

    async def _offer_checkpoint(self, info: StreamInfo) -> None:
        """Upload this site's map if the group's is getting old and no other site has claimed the job."""
        if not self._checkpoint_is_due(info):
            return
        stored, revision = await self._group.get("claim")
        self._claimed = int(stored) if stored else None
        sequence = self._ledger.sequence
        if self._checkpoint_is_due(info) and await self._group.replace("claim", b"%d" % sequence, revision):
            checkpoint = self._site.checkpoint()
            await self._send()  # a joining site must get no sample that the others never will
            await self._group.upload(encode(checkpoint), sequence)

    def _checkpoint_is_due(self, info: StreamInfo) -> bool:
        if self._claimed is None:
            return True
        state, config, since = info.state, info.config, abs(self._ledger.sequence - self._claimed)
        if state.first_seq > 1 and since * _CHECKPOINTS_PER_STREAM > state.messages:
            return True  # the stream is full, by whatever limit an operator gave it
        return 0 < (config.max_bytes or 0) * state.messages < since * _CHECKPOINTS_PER_STREAM * state.bytes
