"""The thread that maps."""

import threading
import time
import warnings
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from gpblox import InputError
from gpblox._core import _Frame
from gpblox._messages.poses import seconds

from gpblox_ros.atlas import Atlas
from gpblox_ros.base import Base
from gpblox_ros.checker import Checker
from gpblox_ros.complaints import Complaints
from gpblox_ros.inlet import UNUSABLE, Arrival, Inlet
from gpblox_ros.settings import Settings
from gpblox_ros.shapes import Body
from gpblox_ros.subscriptions import Subscriptions
from gpblox_ros.transforms import Transforms

# A frame that waits for something is looked at this often, even if nothing comes.
POLL_S = 0.02
# A sensor that has shown nothing for so long is no longer guarding the robot.
BLIND_S = 3


@dataclass
class Feed:
    inlet: Inlet
    checker: Checker
    mapped: int = 0
    # What a frame has lately taken to map, and when one last had a return.
    cost_s: float = 0.01
    last_return: float | None = None
    # From a frame's arrival until planners see it, for the latest frames.
    latencies_s: deque[float] = field(default_factory=lambda: deque(maxlen=1000))


class Intake:
    def __init__(
        self, settings: Settings, atlas: Atlas, subscriptions: Subscriptions, complaints: Complaints
    ) -> None:
        self._atlas, self._complaints = atlas, complaints
        self._news = threading.Event()
        self._transforms = Transforms(settings.map.world_frame, subscriptions, self._news.set)
        self.position_m = np.zeros(3)
        self.base = Base(settings, atlas, self._transforms, complaints)
        body = Body(settings.map.body, self._transforms, complaints)
        # The node's own log tells of a clock, so Python need not.
        self._clock_warning = ""
        warnings.filterwarnings("ignore", "the stamps of", RuntimeWarning)
        self.feeds: list[Feed] = []
        for name, own in settings.sensors.items():
            inlet = Inlet(
                name, own, settings.map, self._transforms, body, complaints, self._news.set
            )
            inlet.subscribe(subscriptions)
            self.feeds.append(Feed(inlet, Checker(name, inlet.convention, complaints)))

    def work(self) -> None:
        """Gives each sensor a turn, so that a fast one cannot starve the others."""
        self._news.wait(POLL_S)
        self._news.clear()
        for feed in self.feeds:
            self._transforms.catch_up()
            started, round_s = time.monotonic(), sum(one.cost_s for one in self.feeds)
            if ready := feed.inlet.next_frame(self._atlas.is_flat, round_s):
                self._news.set()
                self._map(feed, *ready)
                feed.cost_s += 0.2 * (time.monotonic() - started - feed.cost_s)
            elif started > (feed.inlet.last_arrival or started) + BLIND_S:
                stopped = "its frames have stopped, so the map is going stale; check its driver"
                self._complaints.add(feed.inlet.name, "silent", stopped, lasts_s=1)

    def forget_beyond(self, radius_m: float) -> None:
        if any(feed.mapped for feed in self.feeds):
            with self._atlas.changing:
                self._atlas.mapper.forget_beyond(self.position_m, radius_m)

    def _map(self, feed: Feed, frame: _Frame, arrival: Arrival) -> None:
        arrived = arrival.time
        try:
            batch = frame.sample_with(self._atlas.mapper)
            self._atlas.add(batch)
        except InputError as error:
            feed.inlet.drop(UNUSABLE, str(error))
            return
        self.position_m = frame.position_m
        self.base.follow(seconds(arrival.message))
        feed.latencies_s.append(time.monotonic() - arrived)
        feed.mapped += 1
        if (warning := self._atlas.mapper.clock_warning) not in ("", self._clock_warning):
            self._clock_warning = warning
            self._complaints.add(feed.inlet.name, "clock", warning)
        if feed.last_return is None or batch.returns["used"] or batch.returns["out_of_range"]:
            feed.last_return = arrived
        elif arrived > feed.last_return + BLIND_S:
            self._complaints.add(feed.inlet.name, "blind", "its frames are empty; is it covered?")
        feed.checker.offer(frame)
        for warning in frame.warnings:
            text = warning.replace("--no-deskew", f"{feed.inlet.name}.deskew: false")
            self._complaints.add(feed.inlet.name, "frame", text)
