"""The diagnostic log: what failed and why, in two small files that take turns. It holds no password."""

import contextlib
import logging
import queue
import re
import threading
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from flowmon._model.errors import UserError

LOG_NAME = "flowmon.log"
MAX_LOG_BYTES = 250_000  # of each file

_MAX_ENTRY_CHARACTERS = 8000
_MAX_CAUSE_CHARACTERS = 200
_MAX_WAITING_ENTRIES = 200
_REPEAT_AFTER_S = 60.0
_CLOSE_S = 1.0
_URL_CREDENTIALS = re.compile(r"(?<=://)\S*@")

log = logging.getLogger("flowmon")
log.addHandler(logging.NullHandler())
log.setLevel(logging.INFO)
_secrets: set[str] = set()


def keep_secret(password: str | None) -> None:
    """Blank it from every later entry and cause, even where a library's error quotes it."""
    if password:
        _secrets.update((password, quote(password, safe=""), repr(password.encode(errors="replace"))[2:-1]))


def log_failure(part: str, error: BaseException) -> str:
    """Log the traceback, and give the cause in one line that is fit for a screen."""
    log.error("%s failed.\n%s", part, "".join(traceback.format_exception(error, limit=-12)).rstrip())
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    words = str(error) if isinstance(error, UserError) else f"{type(error).__name__}: {error}"
    return " ".join(_without_secrets(words).split()).rstrip(": ")[:_MAX_CAUSE_CHARACTERS]


@contextlib.contextmanager
def logging_to(folder: Path) -> Iterator[None]:
    """Also takes what no supervisor caught: a thread's last error, and the event loop's complaints."""
    handler = _LogFile(folder / LOG_NAME)
    loggers = (log, logging.getLogger("asyncio"))
    hook, threading.excepthook = threading.excepthook, _log_dead_thread
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield
    except UserError as error:
        log.error("flowmon stopped: %s", error)
        raise
    except Exception as error:
        log_failure("flowmon", error)
        raise
    finally:
        threading.excepthook = hook
        for logger in loggers:
            logger.removeHandler(handler)
        handler.finish()


def _log_dead_thread(death: threading.ExceptHookArgs) -> None:
    if death.exc_value is not None:
        log_failure(f"The thread {death.thread.name if death.thread else ''}", death.exc_value)


def _without_secrets(text: str) -> str:
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return _URL_CREDENTIALS.sub("***@", text)


class _LogFile(logging.Handler):
    """Writes from a thread, since the disk may be what has failed. A repeated entry is kept once a minute."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._entries: queue.Queue[str | None] = queue.Queue(_MAX_WAITING_ENTRIES)
        self._logged_at_s: dict[str, float] = {}
        self._thread = threading.Thread(target=self._keep_writing, name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        text, now_s = _without_secrets(self.format(record)), time.monotonic()
        if len(text) > _MAX_ENTRY_CHARACTERS:  # a traceback ends with its cause
            text = f"{text[: _MAX_ENTRY_CHARACTERS // 2]} … {text[-_MAX_ENTRY_CHARACTERS // 2 :]}"
        if record.levelno >= logging.ERROR:
            recent = [entry for entry in self._logged_at_s.items() if now_s - entry[1] < _REPEAT_AFTER_S]
            self._logged_at_s = dict(recent[-_MAX_WAITING_ENTRIES:])
            if text in self._logged_at_s:
                return
            self._logged_at_s[text] = now_s
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        with contextlib.suppress(queue.Full):
            self._entries.put_nowait(f"{stamp} {text}".replace("\n", "\n    ") + "\n")

    def finish(self) -> None:
        with contextlib.suppress(queue.Full):
            self._entries.put(None, timeout=_CLOSE_S)
            self._thread.join(_CLOSE_S)

    def _keep_writing(self) -> None:
        while (entry := self._entries.get()) is not None:
            try:
                self._append(entry.encode(errors="replace"))
            except OSError:
                with contextlib.suppress(OSError):
                    if not self._path.stat().st_size:
                        self._path.unlink()

    def _append(self, entry: bytes) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        if self._path.exists() and self._path.stat().st_size + len(entry) > MAX_LOG_BYTES:
            self._path.replace(self._path.with_name(f"{LOG_NAME}.1"))
        with self._path.open("ab") as file:
            file.write(entry)
