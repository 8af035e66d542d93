"""A group's things on the broker: a stream of samples, a key-value bucket, and an object store.

A connection is never mended. After any fault the site makes a new one, and goes on from its own ledger.
"""

import asyncio
import io
import ssl
import time
import zlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from nats.aio.client import Client
from nats.errors import Error, NoServersError, SecureConnWantedError
from nats.js import JetStreamContext, api
from nats.js.errors import KeyWrongLastSequenceError, NotFoundError
from nats.js.kv import KeyValue
from nats.js.object_store import ObjectStore

from uactl.sharing.broker import Broker
from uactl.sharing.errors import Refused

_CONNECT_TIMEOUT_S = 2
_REQUEST_TIMEOUT_S = 5.0
_CONSUMER_IDLE_S = 60.0  # the broker drops a consumer that is unused for so long
_FETCH_MESSAGES = 64
_CHECKPOINT = "checkpoint"


@asynccontextmanager
async def connected(broker: Broker, options: dict[str, Any]) -> AsyncIterator["Group"]:
    client = Client()
    try:
        await _connect(client, options)
        group = Group(client.jetstream(timeout=_REQUEST_TIMEOUT_S), broker.group)
        await group.open(broker.max_stream_bytes)
        yield group
    finally:
        with suppress(Exception):  # it may be half open, or broken already
            await asyncio.wait_for(client.close(), _CONNECT_TIMEOUT_S)


async def _connect(client: Client, options: dict[str, Any]) -> None:
    causes: list[Exception] = []

    async def note(error: Exception) -> None:
        causes[:] = [error]

    try:
        await client.connect(
            name="uactl",
            error_cb=note,
            allow_reconnect=False,
            max_reconnect_attempts=1,
            reconnect_time_wait=0,
            connect_timeout=_CONNECT_TIMEOUT_S,
            **options,
        )
    except NoServersError as error:
        raise (causes[0] if causes else error) from None
    except (ssl.SSLError, SecureConnWantedError) as error:
        raise Refused(f"TLS failed: {error}") from error
    except Error as error:
        if "authorization violation" in str(error).lower():
            raise Refused("it refuses this site's credentials") from error
        raise


class Group:
    _values: KeyValue
    _objects: ObjectStore

    def __init__(self, jetstream: JetStreamContext, name: str) -> None:
        self._js, self._name, self._subject = jetstream, f"uactl-{name}", f"uactl.{name}.samples"
        self._consumer: JetStreamContext.PullSubscription | None = None
        self._consumer_at, self._consumer_good_until = 0, 0.0

    async def open(self, max_bytes: int) -> None:
        """Find the three, and create those that are missing. One that an operator made is left as it is."""
        try:
            self._values = await self._js.key_value(self._name)
        except NotFoundError:
            self._values = await self._js.create_key_value(bucket=self._name)
        try:
            self._objects = await self._js.object_store(self._name)
        except NotFoundError:
            self._objects = await self._js.create_object_store(self._name)
        try:
            await self._js.stream_info(self._name)
        except NotFoundError:
            # What is left over speaks of the sequence numbers of a stream that is gone.
            await self._js.purge_stream(f"OBJ_{self._name}")
            await self._js.purge_stream(f"KV_{self._name}", subject=f"$KV.{self._name}.claim")
            await self._js.add_stream(name=self._name, subjects=[self._subject], max_bytes=max_bytes)

    async def info(self) -> api.StreamInfo:
        return await self._js.stream_info(self._name)

    async def publish(self, message: bytes) -> None:
        await self._js.publish(self._subject, message)

    async def message_at(self, sequence: int) -> bytes | None:
        try:
            return (await self._js.get_msg(self._name, sequence)).data or b""
        except NotFoundError:
            return None

    async def read(self, first: int, last: int) -> list[tuple[int, bytes]]:
        """Some messages with their sequence numbers, from `first` on. `last` is known to exist."""
        if not self._consumer or first != self._consumer_at or time.monotonic() > self._consumer_good_until:
            self._consumer = await self._subscribe(first)
        batch = await self._consumer.fetch(min(_FETCH_MESSAGES, last - first + 1), _REQUEST_TIMEOUT_S)
        messages = [(message.metadata.sequence.stream, message.data) for message in batch]
        self._consumer_at = messages[-1][0] + 1 if messages else 0
        self._consumer_good_until = time.monotonic() + _CONSUMER_IDLE_S / 2
        return messages

    async def _subscribe(self, first: int) -> JetStreamContext.PullSubscription:
        if self._consumer:
            await self._consumer.unsubscribe()
        config = api.ConsumerConfig(
            deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE,
            opt_start_seq=first,
            ack_policy=api.AckPolicy.NONE,  # the site's ledger says what it has read
            inactive_threshold=_CONSUMER_IDLE_S,
        )
        consumer = await self._js.add_consumer(self._name, config)
        return await self._js.pull_subscribe_bind(consumer.name, self._name)

    async def get(self, key: str) -> tuple[bytes | None, int]:
        """A value and its revision."""
        try:
            entry = await self._values.get(key)
        except NotFoundError:
            return None, 0
        return entry.value, entry.revision or 0

    async def replace(self, key: str, value: bytes, revision: int) -> bool:
        """Set a value, unless another site has done so since `revision`."""
        try:
            await (self._values.update(key, value, revision) if revision else self._values.create(key, value))
        except KeyWrongLastSequenceError:
            return False
        return True

    async def checkpoint_sequence(self) -> int | None:
        try:
            return int((await self._objects.get_info(_CHECKPOINT)).description or 0)
        except NotFoundError:
            return None

    async def download(self) -> bytes:
        """Give up when it stops growing: a newer checkpoint may have taken its chunks away."""
        buffer, size = io.BytesIO(), -1
        download = asyncio.create_task(self._objects.get(_CHECKPOINT, buffer))
        try:
            while not download.done():
                if buffer.tell() == size:
                    raise TimeoutError
                size = buffer.tell()
                await asyncio.wait([download], timeout=_REQUEST_TIMEOUT_S)
            download.result()
        finally:
            download.cancel()
        return zlib.decompress(buffer.getvalue())

    async def upload(self, checkpoint: bytes, sequence: int) -> None:
        before = (await self._objects.status()).stream_info.state.last_seq
        meta = api.ObjectMeta(name=_CHECKPOINT, description=str(sequence))
        await self._objects.put(_CHECKPOINT, zlib.compress(checkpoint, 1), meta)
        if before:  # an upload that was cut short leaves chunks, which nothing else would remove
            await self._js.purge_stream(f"OBJ_{self._name}", seq=before + 1)
