"""What is wrong, for the log and for the diagnostics."""

import threading
import time
from typing import Any

REPEAT_S = 30
# A complaint that is not renewed for so long is over.
LASTS_S = 5


class Complaints:
    """Each subject is logged at once, and then only now and then. Any thread may call it."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._lock = threading.Lock()
        self._logged: dict[tuple[str, str], float] = {}
        self._current: dict[tuple[str, str], tuple[float, str]] = {}

    def add(self, owner: str, subject: str, message: str, lasts_s: float = LASTS_S) -> None:
        now, key = time.monotonic(), (owner, subject)
        with self._lock:
            self._current[key] = now + lasts_s, message
            if now < self._logged.get(key, -REPEAT_S) + REPEAT_S:
                return
            self._logged[key] = now
        self._logger.warning(f"{owner}: {message}")

    def note(self, message: str) -> None:
        self._logger.info(message)

    def of(self, owner: str) -> list[str]:
        now = time.monotonic()
        with self._lock:
            current = self._current.items()
            return [text for (whose, _), (end, text) in current if whose == owner and now < end]
