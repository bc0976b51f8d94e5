"""Where the robot stands."""

import gpblox
import numpy as np
from numpy.typing import NDArray

from gpblox_ros.atlas import Atlas
from gpblox_ros.complaints import Complaints
from gpblox_ros.settings import Settings
from gpblox_ros.transforms import Transforms

# A base frame is often at the axle, about so far above the ground.
AXLE_M = 0.15


class Base:
    """follow() is for the thread that maps."""

    def __init__(
        self, settings: Settings, atlas: Atlas, transforms: Transforms, complaints: Complaints
    ) -> None:
        self._settings, self._atlas = settings, atlas
        self._transforms, self._complaints = transforms, complaints
        # None while the costmap is a band.
        self.position_m: NDArray[np.float64] | None = None
        self._started_in: gpblox.Mapper | None = None

    def follow(self, stamp: float) -> None:
        """After each frame."""
        general = self._settings.map
        if self._settings.names_a_band or self._atlas.is_flat:
            return
        latest = self._transforms.tree.known_until(general.base_frame, stamp)
        if why := self._transforms.why_not(general.base_frame, min(stamp, latest)):
            self._complain(why)
            return
        pose = self._transforms.pose(general.base_frame, min(stamp, latest))
        self.position_m = pose[:3, 3]
        mapper, reach_m = self._atlas.mapper, general.start_radius_m
        if mapper is not self._started_in and reach_m:
            self._started_in = mapper
            top_m = self._settings.costmap.robot_height_m + self._atlas.voxel_size_m
            # Level, as the frame's own z need not be up.
            low, high = (-reach_m, -reach_m, -AXLE_M), (reach_m, reach_m, top_m)
            mapper.declare_free(pose[:3, 3] + low, pose[:3, 3] + high, only_unknown=True)

    def _complain(self, why: str) -> None:
        band = self._settings.costmap
        instead = (
            f"is a flat band from {band.low_m} to {band.high_m} m, which may miss things"
            if self.position_m is None
            else "follows the ground from where the robot last was"
        )
        self._complaints.add("map", "base", f"the costmap {instead}; check base_frame: {why}")
