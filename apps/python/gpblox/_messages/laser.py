"""What the readings of a LaserScan that are no ranges mean, by REP 117."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpblox._core import _CLOUD_RANGE_M

# No laser measures anything as near as this.
TOO_NEAR_M = 1e-3


def limit_to_laser(
    message: Any, units_per_metre: float, points: NDArray[Any], options: dict[str, Any]
) -> NDArray[Any]:
    """Lets a lack of returns count only where this laser could have had some.

    It narrows the PointCloud's `options` to the laser's ranges and field of view. In the points
    that it returns, a reading that failed or was too near is a ray that ends at once.
    """
    ranges = np.asarray(message.ranges)
    angles = message.angle_min + message.angle_increment * np.arange(len(ranges))
    nearest_m = max(message.range_min / units_per_metre, 2 * TOO_NEAR_M)
    farthest_m = message.range_max / units_per_metre
    options["min_range_m"] = max(options.get("min_range_m", _CLOUD_RANGE_M[0]), nearest_m)
    options["max_range_m"] = min(options.get("max_range_m", _CLOUD_RANGE_M[1]), farthest_m)
    if len(angles):
        first = float(angles.min())
        options["field_of_view"] = first, min(float(angles.max()), first + math.tau), 0, 0
    # Many drivers write 0 where REP 117 has infinity.
    is_blocked = ~(ranges >= message.range_min) & (ranges != 0)
    stubs = TOO_NEAR_M * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return np.where(is_blocked[:, None], stubs, points)
