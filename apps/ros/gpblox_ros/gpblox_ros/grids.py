"""The costmap and the distance slice."""

import array
from typing import Any

import gpblox
import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from gpblox_ros.atlas import Atlas
from gpblox_ros.complaints import Complaints
from gpblox_ros.intake import Intake
from gpblox_ros.settings import Settings

# By gpblox.Occupancy.
CELL_VALUES = np.array([-1, 0, 100], np.int8)
# Nav2 lays its costmap out anew whenever the grid moves, so that happens in large steps.
STEP_CELLS = 32
PATIENCE_FRAMES = 10


class Grids:
    def __init__(
        self, node: Node, settings: Settings, atlas: Atlas, intake: Intake, complaints: Complaints
    ) -> None:
        self._complaints, self._was_heard = complaints, False
        self._node, self._atlas, self._intake = node, atlas, intake
        self._options, self._world = settings.costmap, settings.map.world_frame
        # Nav2's static layer asks for a latched map.
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._costmaps = node.create_publisher(OccupancyGrid, "~/costmap", latched)
        self._slices = node.create_publisher(PointCloud2, "~/distance_slice", 1)
        self._ground(
            gpblox.Mapper(backend="cpu"), None, None
        )  # It refuses bad options at the start.

    def _header(self) -> Any:
        """Take it first: every frame mapped by then is in the message."""
        return Header(stamp=self._node.get_clock().now().to_msg(), frame_id=self._world)

    def _costmap(self) -> gpblox.Costmap:
        area = None
        if self._options.size_m:
            voxel_m = self._atlas.voxel_size_m
            step_m = min(
                STEP_CELLS * voxel_m, max(self._options.size_m / 8 // voxel_m, 1) * voxel_m
            )
            centre = np.round(self._intake.position_m[:2] / step_m) * step_m
            area = centre - self._options.size_m / 2, centre + self._options.size_m / 2
        if (start_m := self._intake.base.position_m) is not None:
            return self._ground(self._atlas.mapper, start_m, area)
        return self._atlas.mapper.costmap(self._options.low_m, self._options.high_m, area_m=area)

    def _ground(self, mapper: gpblox.Mapper, start_m: Any, area_m: Any) -> gpblox.Costmap:
        return mapper.ground_costmap(
            self._options.robot_height_m,
            max_step_m=self._options.max_step_m,
            max_slope_deg=self._options.max_slope_deg,
            start_m=start_m,
            area_m=area_m,
        )

    def publish_costmap(self) -> None:
        was_heard, self._was_heard = self._was_heard, self._costmaps.get_subscription_count() > 0
        if not (was_heard or self._was_heard):
            return
        grid, costmap = OccupancyGrid(header=self._header()), self._costmap()
        cells, origin_m = CELL_VALUES[costmap.occupancy], costmap.origin_m
        has_waited = min(feed.mapped for feed in self._intake.feeds) > PATIENCE_FRAMES
        if costmap.elevation_m is None and (cells == -1).all() and has_waited:
            self._complaints.add(
                "map",
                "band",
                "nothing is known between costmap.low_m and costmap.high_m; they are heights along "
                f"z of {self._world}, where the sensor is at {self._intake.position_m[2]:.2f} m",
            )
        # The last grid stays latched, and would mislead whoever listens next.
        if cells.size == 0 or not self._was_heard:
            cells, origin_m = np.full((STEP_CELLS, STEP_CELLS), -1, np.int8), np.zeros(2)
        elif not self._options.size_m:
            first = np.floor(origin_m / costmap.resolution_m + 0.25).astype(int)
            before, after = first % STEP_CELLS, -(first + cells.shape[::-1]) % STEP_CELLS
            cells = np.pad(cells, np.column_stack([before, after])[::-1], constant_values=-1)
            origin_m = origin_m - before * costmap.resolution_m
        grid.info.map_load_time = grid.header.stamp
        grid.info.resolution = costmap.resolution_m
        grid.info.height, grid.info.width = cells.shape
        grid.info.origin.position.x, grid.info.origin.position.y = origin_m.tolist()
        grid.data = array.array("b", cells.tobytes())
        self._costmaps.publish(grid)

    def publish_slice(self) -> None:
        if self._slices.get_subscription_count() == 0:
            return
        cloud, costmap = PointCloud2(header=self._header()), self._costmap()
        rows, columns = np.nonzero(costmap.occupancy != gpblox.Occupancy.UNKNOWN)
        points = np.empty((len(rows), 4), "<f4")
        points[:, 0] = costmap.origin_m[0] + (columns + 0.5) * costmap.resolution_m
        points[:, 1] = costmap.origin_m[1] + (rows + 0.5) * costmap.resolution_m
        points[:, 2] = 0 if self._atlas.is_flat else self._options.low_m
        if costmap.elevation_m is not None:
            start_m = self._intake.base.position_m
            level_m = 0 if start_m is None else start_m[2]
            points[:, 2] = np.nan_to_num(costmap.elevation_m[rows, columns], nan=level_m)
        points[:, 3] = costmap.distance_m[rows, columns]
        cloud.fields = [
            PointField(name=name, offset=4 * place, datatype=PointField.FLOAT32, count=1)
            for place, name in enumerate(("x", "y", "z", "distance"))
        ]
        cloud.height, cloud.width = 1, len(points)
        cloud.point_step, cloud.row_step = 16, points.nbytes
        cloud.data = array.array("B", points.tobytes())
        self._slices.publish(cloud)
