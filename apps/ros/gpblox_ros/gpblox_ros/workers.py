"""The node's threads."""

import threading
import time
import traceback
from collections.abc import Callable

import gpblox

from gpblox_ros.complaints import Complaints


class Workers:
    """They go by the wall clock, so they work on while simulated time stands or jumps."""

    def __init__(self, complaints: Complaints) -> None:
        self._complaints = complaints
        self._threads: list[threading.Thread] = []
        self._stopping = threading.Event()

    def repeat(self, owner: str, work: Callable[[], object], period_s: float = 0) -> None:
        """Without a period, `work` itself must wait briefly when it has nothing to do."""
        self._threads.append(threading.Thread(target=self._run, args=(owner, work, period_s)))

    def at_rate(self, owner: str, work: Callable[[], object], rate_hz: float) -> None:
        if rate_hz > 0:
            self.repeat(owner, work, 1 / rate_hz)

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join()

    def _run(self, owner: str, work: Callable[[], object], period_s: float) -> None:
        due = time.monotonic() + period_s
        while not self._stopping.wait(max(due - time.monotonic(), 0)):
            due = max(due + period_s, time.monotonic())
            try:
                work()
            except gpblox.Error as error:
                self._complaints.add(owner, "error", str(error))
            except Exception:  # A thread that ended would leave a node that only seems to work.
                self._complaints.add(owner, "bug", traceback.format_exc())
                self._stopping.wait(0.1)
