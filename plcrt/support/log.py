"""Logs on standard error, written by a thread of their own so that a stalled reader delays nobody."""

import logging
import os
import queue
import select
import sys
import threading
import warnings

import structlog

_MOST_WAITING = 1000  # lines

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()


class _Writer:
    def __init__(self) -> None:
        self.lines: queue.SimpleQueue[str | threading.Event] = queue.SimpleQueue()
        self.dropped = 0
        self.thread = threading.Thread(target=self._drain, daemon=True, name="log")

    def msg(self, line: str) -> None:
        if self.lines.qsize() < _MOST_WAITING:
            self.lines.put(line)
        else:
            self.dropped += 1

    info = warning = error = msg

    def _drain(self) -> None:
        while True:
            line = self.lines.get()
            if isinstance(line, threading.Event):
                line.set()
                continue
            _write(f"{line}\n".encode(errors="replace"))
            if self.dropped and self.lines.empty():
                dropped, self.dropped = self.dropped, 0
                log.warning("log lines were dropped while nobody read them", lines=dropped)


def _write(data: bytes) -> None:
    # Not sys.stderr: a thread stuck inside its lock would keep the interpreter from exiting.
    while data:
        try:
            data = data[os.write(2, data) :]
        except BlockingIOError:
            select.select([], [2], [])
        except OSError:
            return


class _Forwarder(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        log.warning("a library reports", source=record.name, text=record.getMessage())


def _show_warning(message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object) -> None:
    log.warning("Python warns", text=str(message), kind=category.__name__, place=f"{filename}:{lineno}")


_writer = _Writer()


def start_logging() -> None:
    readable = sys.stderr.isatty()
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("%H:%M:%S" if readable else "iso", utc=not readable),
            structlog.processors.format_exc_info,
            structlog.dev.ConsoleRenderer(sort_keys=False, exception_formatter=structlog.dev.plain_traceback)
            if readable
            else structlog.processors.JSONRenderer(),
        ],
        logger_factory=lambda *_: _writer,
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        cache_logger_on_first_use=True,
    )
    logging.getLogger("pymodbus").disabled = True
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)  # it reports each odd frame; we report the fault
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    # These two would write to standard error from the thread that caused them, which may be the scan's.
    logging.lastResort = _Forwarder(logging.WARNING)
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    if not _writer.thread.is_alive():
        _writer.thread.start()


def flush_log(timeout: float = 0.5) -> None:
    if _writer.thread.is_alive():
        written = threading.Event()
        _writer.lines.put(written)
        written.wait(timeout)
