"""A TCP relay on loopback that does to a connection what a radio link does."""

import socket
import threading
import time
from contextlib import suppress


class Link:
    """One connection through the relay. A dead one stays open at both ends, and carries nothing."""

    def __init__(self, near, far):
        self.near, self.far, self.is_dead = near, far, False
        self.closed_by = set()

    def cut(self):
        for end in (self.near, self.far):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class Relay:
    """Set `delay_s` to hold each piece back, or clear `requests` or `replies` to stall them, until `flow`."""

    def __init__(self, target):
        host, port = target.rsplit(":", 1)
        self._target = (host, int(port))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.links, self.delay_s = [], 0.0
        self.requests, self.replies = threading.Event(), threading.Event()
        self.flow()
        threading.Thread(target=self._accept, daemon=True).start()

    def flow(self):
        self.delay_s = 0.0
        self.requests.set()
        self.replies.set()

    def cut(self):
        for link in list(self.links):
            link.cut()

    def go_dead(self):
        """Leave the present connections half open, as a handover to another address does."""
        for link in list(self.links):
            link.is_dead = True

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()
        self.flow()
        for link in self.links:
            link.near.close()
            link.far.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                link = Link(self._listener.accept()[0], socket.create_connection(self._target))
                self.links.append(link)
                for way in (
                    ("client", link.near, link.far, self.requests),
                    ("server", link.far, link.near, self.replies),
                ):
                    threading.Thread(target=self._carry, args=(link, *way), daemon=True).start()

    def _carry(self, link, sender, source, sink, flowing):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while piece := source.recv(65_536):
                time.sleep(self.delay_s)
                flowing.wait()
                if not link.is_dead:
                    sink.sendall(piece)
        link.closed_by.add(sender)
        if not link.is_dead:
            link.cut()


def troubles(relay):
    """Each thing that can go wrong, by name: what to do when it begins, and when it ends."""

    def lose_replies():
        relay.cut()
        relay.flow()

    return {
        "delay": (lambda: setattr(relay, "delay_s", 0.03), relay.flow),
        "stalled requests": (relay.requests.clear, relay.flow),
        "stalled replies": (relay.replies.clear, relay.flow),
        "lost replies": (relay.replies.clear, lose_replies),
        "cut": (relay.cut, relay.cut),
        "half open": (relay.go_dead, relay.flow),
    }
