"""One sensor's messages, from their arrival until they are posed frames."""

import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gpblox import InputError
from gpblox._core import _Convention, _Frame
from gpblox._messages.poses import REWIND_S, Matrix, frame_name, seconds
from gpblox._messages.sensor import Placement, Sensor, SensorOptions
from numpy import eye
from sensor_msgs.msg import CameraInfo, LaserScan, PointCloud2

from gpblox_ros import livox
from gpblox_ros.complaints import Complaints
from gpblox_ros.images import LiveImages, info_beside, kind_of
from gpblox_ros.settings import MapSettings, SensorSettings
from gpblox_ros.shapes import Body
from gpblox_ros.subscriptions import Subscriptions
from gpblox_ros.transforms import Transforms

# The buffers have room for a sensor of this rate, within these bounds.
FASTEST_HZ = 60
LEAST_ROOM, MOST_ROOM = 30, 300
COLOR_WAIT_S = 0.1
NO_TRANSFORM, NO_INFO, OVERLOAD, UNUSABLE = "no_transform", "no_camera_info", "overload", "unusable"
CAUSES = (OVERLOAD, NO_TRANSFORM, NO_INFO, UNUSABLE)


@dataclass
class Arrival:
    message: Any
    time: float  # By the monotonic clock.
    # The latest moment whose pose it needs. For a sweep, that is later than its stamp.
    needs: float


class Inlet:
    """receive() is for the executor's thread, and the rest for the one that maps."""

    def __init__(
        self,
        name: str,
        own: SensorSettings,
        general: MapSettings,
        transforms: Transforms,
        body: Body,
        complaints: Complaints,
        wake: Callable[[], None],
    ) -> None:
        self.name, self._own, self._general, self._body = name, own, general, body
        self._transforms, self._complaints, self._wake = transforms, complaints, wake
        self.convention = _Convention(False, own.camera_axes, 1, eye(4), own.depth_along_ray)
        self.received = 0
        self.dropped: Counter[str] = Counter()
        waiting = min(max(round(FASTEST_HZ * general.wait_s), LEAST_ROOM), MOST_ROOM)
        self._room = general.queue_size + waiting
        self._inbox: deque[Arrival] = deque(maxlen=self._room)
        self.last_arrival: float | None = None
        self._has_rewound = False
        self._waiting: deque[Arrival] = deque()
        self._last_stamp = float("-inf")
        self._sensors: dict[tuple[str, bool], Sensor] = {}
        self._lacking: float | None = None

        self._depth: LiveImages | None = None
        self._sides: dict[str, LiveImages] = {}
        if own.kind == "depth":
            info = own.camera_info or info_beside(own.topic)
            self._depth = LiveImages(own.topic, info, [], complaints.note, wake)
            for side, topic in (("color", own.color), ("labels", own.labels)):
                if topic:
                    siblings = [*self._sides.values(), self._depth]
                    self._sides[side] = LiveImages(
                        topic,
                        "|".join(map(info_beside, topic.split("|"))),
                        siblings,
                        complaints.note,
                        wake,
                        self._room,
                    )

    def subscribe(self, subscriptions: Subscriptions) -> None:
        own, depth = self._own, max(self._general.queue_size, 10)
        kind = {"cloud": PointCloud2, "scan": LaserScan}.get(own.kind) or kind_of(own.topic)
        other = ("CustomMsg", livox.as_cloud) if own.kind == "cloud" else None
        subscriptions.add(self.name, own.topic, kind, self.receive, depth=depth, other=other)
        for images in self._sides.values():
            subscriptions.add(self.name, images.topic, kind_of(images.topic), images.take_image)
        for images in filter(None, (self._depth, *self._sides.values())):
            subscriptions.add(
                self.name,
                images.info_topic,
                CameraInfo,
                images.take_info,
                depth=1,
                is_lasting=True,
                is_needed=False,  # Frames that lack it say so.
            )

    def receive(self, message: Any) -> None:
        if len(self._inbox) == self._inbox.maxlen:
            self.drop(OVERLOAD, self._overload())
        self._inbox.append(Arrival(message, time.monotonic(), seconds(message)))
        self.received += 1
        self.last_arrival = time.monotonic()
        self._wake()

    def next_frame(self, is_flat: bool, cost_s: float) -> tuple[_Frame, Arrival] | None:
        """The oldest that is ready, and its message. `cost_s` is the time between its turns."""
        self._empty_inbox()
        # Slow transforms release frames in bursts, which are no overload if they are soon done.
        queue_size = max(self._general.queue_size, int(self._general.backlog_s / cost_s))
        while self._waiting:
            oldest = self._waiting[0]
            waited_s = time.monotonic() - oldest.time
            is_crowded = len(self._waiting) > self._room
            can_wait = waited_s < self._general.wait_s and not is_crowded
            if len(self._waiting) > queue_size and not self._lack_of(self._waiting[queue_size]):
                self.drop(OVERLOAD, self._overload())
            elif lack := self._lack_of(oldest):
                if can_wait:
                    return None
                self._has_rewound = False
                if oldest.needs == seconds(oldest.message):
                    self.drop(*lack)
                else:  # It can still be placed, though not deskewed.
                    oldest.needs = seconds(oldest.message)
                    continue
            elif self._awaits_more(oldest, waited_s):
                return None
            elif frame := self._frame_of(oldest, is_flat):
                if self._lacking is None or not can_wait or self._lacking <= oldest.needs:
                    self._has_rewound = False
                    self._body.attach_to(frame, seconds(oldest.message))
                    return frame, self._waiting.popleft()
                oldest.needs = self._lacking
                return None
            self._waiting.popleft()
        return None

    def _empty_inbox(self) -> None:
        while self._inbox:
            self._waiting.append(self._inbox.popleft())
            stamp = self._waiting[-1].needs
            if stamp < self._last_stamp - REWIND_S:
                self._complaints.add(self.name, "time", "time has gone back; the map carries on")
                self._has_rewound = True
                while len(self._waiting) > 1:
                    self._waiting.popleft()
                    self.dropped[NO_TRANSFORM] += 1
            self._last_stamp = stamp

    def drop(self, cause: str, why: str) -> None:
        self.dropped[cause] += 1
        self._complaints.add(self.name, cause, f"dropping frames of {self._own.topic}, as {why}")

    def _overload(self) -> str:
        return "they come faster than they can be mapped; lower their rate or raise voxel_size_m"

    def _lack_of(self, arrival: Arrival) -> tuple[str, str] | None:
        if self._depth and not self._depth.info():
            topic = self._depth.info_topic
            return NO_INFO, f"no CameraInfo has come on {topic}; check {self.name}.camera_info"
        own_frame = frame_name(arrival.message.header.frame_id)
        if own_frame == self._transforms.world and not self._own.sensor_frame:
            return NO_TRANSFORM, (
                f"they are in {own_frame} already, so where their rays start is unknown; "
                f"give {self.name}.sensor_frame"
            )
        for frame in filter(None, {own_frame or "no frame", self._own.sensor_frame}):
            for moment in {seconds(arrival.message), arrival.needs}:
                if why := self._transforms.why_not(frame, moment):
                    return NO_TRANSFORM, why
            # Until TF has started again too, its poses are those of the last time round.
            if self._has_rewound and self._transforms.is_ahead_of(frame, arrival.needs):
                return NO_TRANSFORM, "their stamps have gone back, but those of TF have not"
        return None

    def _awaits_more(self, arrival: Arrival, waited_s: float) -> bool:
        """For what a frame is better with, but can do without."""
        stamp = seconds(arrival.message)
        lacks_color = any(side.is_coming(stamp) for side in self._sides.values())
        return (lacks_color and waited_s < COLOR_WAIT_S) or (
            self._body.is_coming(stamp) and waited_s < self._general.wait_s
        )

    def _frame_of(self, arrival: Arrival, is_flat: bool) -> _Frame | None:
        key = frame_name(arrival.message.header.frame_id), is_flat
        if key not in self._sensors:
            self._sensors = {key: self._sensor_in(*key)}
        self._lacking = None
        try:
            return self._sensors[key].frame_of(arrival.message)
        except InputError as error:
            self.drop(UNUSABLE, str(error).replace("give --3d", "set is_flat to false"))
            return None

    def _sensor_in(self, frame: str, is_flat: bool) -> Sensor:
        own, transforms = self._own, self._transforms

        def pose_at(moment: float) -> Matrix:
            try:
                return transforms.pose(own.sensor_frame or frame, moment)
            except InputError:
                self._lacking = moment
                raise

        placement = Placement(pose_at)
        if own.sensor_frame:
            placement.world_from_points = lambda moment: transforms.pose(frame, moment)
        names = (
            "min_range_m",
            "max_range_m",
            "no_return_is_free",
            "ignored_labels",
            "filter_noise",
        )
        of_frames = {name: value for name in names if (value := getattr(own, name))}
        return Sensor(
            frame,
            transforms.tree,
            placement,
            self.convention,
            SensorOptions(of_frames, own.depth_scale, None, own.deskew, is_flat),
            self._depth,
            self._sides,
            lambda message: self._complaints.add(self.name, "sides", message),
        )
