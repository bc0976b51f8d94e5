"""TF, as it comes."""

from collections import deque
from collections.abc import Callable
from typing import Any

from gpblox import InputError
from gpblox._messages.poses import LIVE_GAP_S, REWIND_S, Matrix, TfTree, frame_name
from tf2_msgs.msg import TFMessage

from gpblox_ros.subscriptions import Subscriptions

MOST_UNREAD = 10000


class Transforms:
    """Only the thread that maps touches the tree, so it needs no lock."""

    def __init__(self, world: str, subscriptions: Subscriptions, wake: Callable[[], None]) -> None:
        self.world = frame_name(world)
        self.tree = TfTree(is_live=True)
        self._unread: dict[bool, deque[Any]] = {
            is_static: deque(maxlen=MOST_UNREAD) for is_static in (True, False)
        }
        for topic, is_static in (("/tf_static", True), ("/tf", False)):

            def receive(message: Any, is_static: bool = is_static) -> None:
                self._unread[is_static].append(message)
                wake()

            subscriptions.add(
                "map", topic, TFMessage, receive, depth=100, is_lasting=is_static, is_needed=False
            )

    def catch_up(self) -> None:
        for is_static, unread in self._unread.items():
            while unread:
                self.tree.add(unread.popleft(), is_static)

    def is_ahead_of(self, frame: str, time: float) -> bool:
        return time + REWIND_S < self.tree.known_until(frame, time) < float("inf")

    def pose(self, frame: str, time: float) -> Matrix:
        return self.tree.lookup(self.world, frame, time)

    def why_not(self, frame: str, time: float) -> str:
        """Empty if there is a pose."""
        try:
            self.pose(frame, time)
        except InputError as error:
            root = self.tree.chain(frame, time)[-1]
            if root != self.tree.chain(self.world, time)[-1]:
                return (
                    f"no transform leads from {frame} to {self.world}, and its TF tree ends at "
                    f"{root}; check world_frame, and that odometry and /tf_static are published"
                )
            latest = self.tree.known_until(frame, time)
            lack = f"there is no transform from {frame} to {self.world} at {time:.3f} s"
            if "gap" in str(error):
                return (
                    f"{lack}, as one on the way came over {LIVE_GAP_S} s apart; send it more often"
                )
            advice = "check use_sim_time and the clocks"
            if time > latest:
                return f"{lack}, but only up to {latest:.3f} s; {advice}, or raise wait_s"
            return f"{lack}, as TF starts later and is at {latest:.3f} s now; {advice}"
        return ""
