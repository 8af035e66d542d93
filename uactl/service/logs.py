"""Logs as JSON lines, written by a thread of their own so that a slow reader never stalls a decision."""

import json
import logging
import queue
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from logging.handlers import QueueHandler, QueueListener

_MAX_WAITING = 1000
_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime"}


@contextmanager
def json_logs() -> Iterator[None]:
    """Write uactl's events, and other libraries' warnings, to standard error. `extra` keys become fields."""
    waiting: queue.Queue[logging.LogRecord] = queue.Queue()
    handler = _DroppingHandler(waiting)
    handler.setFormatter(_JsonFormatter())
    writer = QueueListener(waiting, logging.StreamHandler())
    logging.getLogger("uactl").setLevel(logging.INFO)
    logging.root.addHandler(handler)
    writer.start()
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
        writer.stop()


class _DroppingHandler(QueueHandler):
    queue: queue.Queue[logging.LogRecord]

    def enqueue(self, record: logging.LogRecord) -> None:
        if self.queue.qsize() < _MAX_WAITING:
            self.queue.put(record)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "event": record.getMessage(),
            **{key: value for key, value in vars(record).items() if key not in _BUILT_IN},
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)
