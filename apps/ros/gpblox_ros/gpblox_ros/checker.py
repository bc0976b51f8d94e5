"""The check of a sensor's frames, away from the thread that maps."""

import queue
import re
import time

from gpblox import InputError
from gpblox._core import _Convention, _Frame, _Preflight, _Watch

from gpblox_ros.complaints import Complaints

# The first frames that have moved are judged together, twice.
JUDGED_AT = (3, 6)
AGAIN_S = 5
PARAMETERS = ("depth-scale", "camera-axes", "depth-along-ray")


class Checker:
    def __init__(self, name: str, convention: _Convention, complaints: Complaints) -> None:
        self._name, self._convention, self._complaints = name, convention, complaints
        self._frames: queue.Queue[_Frame] = queue.Queue(8)
        self._watch = _Watch()
        self._moved: list[_Frame] = []
        self._scale_due: float | None = 0
        self._verdict = ""
        self.agreement: float | None = None

    def offer(self, frame: _Frame) -> None:
        if not self._frames.full():
            self._frames.put(frame)

    def work(self) -> None:
        try:
            frame = self._frames.get(timeout=0.1)
        except queue.Empty:
            return
        has_moved, trouble = self._watch.add(frame)
        self.agreement = self._watch.agreement
        if self._scale_due is not None:
            # Until one frame is in range. The first may have faced an open hall.
            if time.monotonic() >= self._scale_due:
                self._verdict = self._judge([frame])
                self._scale_due = time.monotonic() + AGAIN_S if self._verdict else None
        elif has_moved and len(self._moved) < JUDGED_AT[-1]:
            self._moved.append(frame)
            if len(self._moved) in JUDGED_AT:
                self._verdict = self._judge(self._moved)
        if self._verdict:
            self._complaints.add(self._name, "check", self._verdict)
        elif trouble:
            self._complaints.add(self._name, "watch", trouble.replace("or give its --poses", "TF"))

    def _judge(self, frames: list[_Frame]) -> str:
        preflight = _Preflight("", self._convention, len(frames))
        for frame in frames:
            preflight.offer(frame)
        try:
            preflight.judge()
        except InputError as error:
            return self._in_our_words(str(error))
        return ""

    def _in_our_words(self, verdict: str) -> str:
        text = verdict.removeprefix(": ").partition("; --no-check")[0]
        text = text.replace("--max-range", f"{self._name}.max_range_m")
        text = text.replace("--points-in world", f"{self._name}.sensor_frame")
        for option in PARAMETERS:
            text = text.replace(f"--{option}", f"{self._name}.{option.replace('-', '_')}")
        if re.search(r"--\w", text):
            text += " (an option of gpblox map; here, correct TF or CameraInfo to the same effect)"
        return text
