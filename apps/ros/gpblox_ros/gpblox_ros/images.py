"""The latest images and calibration of a camera's topics."""

import re
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from gpblox._messages.poses import frame_name, seconds
from gpblox._messages.sensor import SAME_MOMENT_S, Images, Say
from sensor_msgs.msg import CompressedImage, Image

# A topic that has been silent for so long is not waited for.
SILENCE_S = 1
KEPT_S = 0.1


def kind_of(topic: str) -> Any:
    return CompressedImage if topic.endswith(("/compressed", "/compressedDepth")) else Image


def info_beside(topic: str) -> str:
    return re.sub(r"[^/]+(/compressed(Depth)?)?$", "camera_info", topic, count=1)


def calibration_of(info: Any) -> tuple[Any, ...]:
    sizes = info.width, info.height, info.binning_x, info.binning_y, info.roi
    return *sizes, info.distortion_model, *info.k, *info.d, *info.p


class LiveImages(Images):
    """Without a CameraInfo of its own, it shares that of a sibling in the same TF frame."""

    def __init__(
        self,
        topic: str,
        info_topic: str,
        siblings: Sequence["LiveImages"],
        note: Say,
        wake: Callable[[], None],
        kept: int = 0,
    ) -> None:
        super().__init__(topic, may_scale=bool(siblings), note=note)
        self.info_topic, self._siblings, self._wake = info_topic, siblings, wake
        self._info: Any = None
        self._messages: deque[Any] = deque(maxlen=kept)
        self._heard = float("-inf")

    def take_info(self, info: Any) -> None:
        if self._info is None or calibration_of(info) != calibration_of(self._info):
            self._info = info
            self._wake()

    def take_image(self, message: Any) -> None:
        self._messages.append(message)
        self._heard = time.monotonic()
        self._wake()

    def info(self) -> tuple[str, Any] | None:
        if self._info is not None:
            return self.info_topic, self._info
        frame = frame_name(self._messages[-1].header.frame_id) if self._messages else ""
        for sibling in self._siblings:
            if (found := sibling.info()) and frame in ("", frame_name(found[1].header.frame_id)):
                return found
        return None

    def around(self, time: float) -> Sequence[Any]:
        """Frames come in order, so what is earlier than this one can go."""
        while len(self._messages) > 1 and seconds(self._messages[0]) < time - KEPT_S:
            self._messages.popleft()
        return list(self._messages) if self.info() else []

    def is_coming(self, stamp: float) -> bool:
        """Whether its image of that moment is likely to be on its way."""
        return (
            time.monotonic() < self._heard + SILENCE_S
            and seconds(self._messages[-1]) < stamp - SAME_MOMENT_S
        )
