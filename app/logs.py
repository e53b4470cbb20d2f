"""Logs as one JSON object a line, on standard error."""

import logging
import sys
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def first_line(error: BaseException) -> str:
    """An error without its later lines, where drivers and validators quote people's data."""
    return f"{type(error).__name__}: {next(iter(str(error).splitlines()), '')}"


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if current := request_id.get():
            line["request_id"] = current
        if record.exc_info and (error := record.exc_info[1]):
            line["error"] = first_line(error)
            line["traceback"] = "".join(traceback.format_tb(error.__traceback__))
        return orjson.dumps(line, default=str).decode()


def configure(level: str) -> None:
    """Callers add fields with `extra={"fields": {…}}`."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonFormatter())
    # Libraries log payloads and URLs at their lower levels, so only our own loggers go there.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("requite").setLevel(level.upper())
    logging.captureWarnings(True)
    # The logging manual's own switches for what our lines leave out. Every request writes one.
    logging.logThreads = logging.logMultiprocessing = False
    logging._srcfile = None
