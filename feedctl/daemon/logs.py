"""Logging from a thread of its own: a paused terminal or a full pipe must not delay a heartbeat."""

import contextlib
import logging
import os
import queue
import re
import threading
from collections.abc import Iterator
from logging.handlers import QueueHandler, QueueListener

_MAX_QUEUED_RECORDS = 1000
_DRAIN_LIMIT_S = 1.0
_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # a file's name may contain any


@contextlib.contextmanager
def queued_logging() -> Iterator[None]:
    records: queue.Queue[logging.LogRecord] = queue.Queue()
    handler, listener = QueueHandler(records), QueueListener(records, _StandardError())
    handler.addFilter(lambda _: records.qsize() < _MAX_QUEUED_RECORDS)
    listener.start()
    logging.getLogger().addHandler(handler)
    logging.getLogger("feedctl").setLevel(logging.INFO)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        draining = threading.Thread(target=listener.stop, daemon=True)  # `stop` has no time-out
        draining.start()
        draining.join(_DRAIN_LIMIT_S)


class _StandardError(logging.Handler):
    """Unlike `StreamHandler` it holds no lock while it writes, so a full pipe cannot block the exit."""

    def handle(self, record: logging.LogRecord) -> bool:
        with contextlib.suppress(OSError):
            os.write(2, f"{_CONTROL_CHARACTER.sub('?', record.getMessage())}\n".encode(errors="replace"))
        return True
