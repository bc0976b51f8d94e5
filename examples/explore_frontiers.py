"""A ground robot explores two rooms: it drives to the nearest edge of what it knows, and looks."""

from collections import deque

import gpblox
import numpy as np
from boxes import CAMERA, Corners, depth_image, looking
from gpblox import Occupancy

HEIGHT_M, RADIUS_M = 0.6, 0.25
# A frontier counts if it is this near a place where the robot fits.
REACH_CELLS = 7
Cell = tuple[int, int]
FLAT: list[Corners] = [
    ((-1, -1, -1), (9, 5, 0)),  # The floor,
    ((-1, -1, 2.4), (9, 5, 3)),  # the ceiling,
    ((-1, -1, 0), (0, 5, 3)),  # the walls,
    ((8, -1, 0), (9, 5, 3)),
    ((0, -1, 0), (8, 0, 3)),
    ((0, 4, 0), (8, 5, 3)),
    ((4, 0, 0), (4.2, 2.8, 3)),  # one with a door,
    ((5.5, 1, 0), (6.3, 1.6, 0.15)),  # and a pallet.
]


def nearest_frontier(costmap: gpblox.Costmap, here: Cell, visited: list[Cell]) -> Cell | None:
    """Searches over the free cells where the robot fits. A real one would follow that path."""
    unknown = costmap.occupancy == Occupancy.UNKNOWN
    # What lies close behind an obstacle is its inside, and will never be seen.
    unknown &= costmap.distance_m > RADIUS_M
    fits = (costmap.occupancy == Occupancy.FREE) & (costmap.distance_m > RADIUS_M)
    queue, reached = deque([here]), {here}
    while queue:
        row, column = cell = queue.popleft()
        rows, columns = (slice(max(at - REACH_CELLS, 0), at + REACH_CELLS + 1) for at in cell)
        is_new = np.linalg.norm(np.subtract(visited, cell), axis=1).min() > 2 * REACH_CELLS
        if is_new and unknown[rows, columns].any():
            return cell
        for beside in (row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1):
            if beside not in reached and fits[beside]:
                reached.add(beside)
                queue.append(beside)
    return None


def explore() -> gpblox.Costmap:
    mapper, base = gpblox.Mapper(), np.array([1.0, 1.0, 0.0])
    # The camera never sees the ground right under it.
    mapper.declare_free(base - (0.8, 0.8, 0), base + (0.8, 0.8, 0.7), only_unknown=True)
    visited: list[Cell] = []
    while True:
        eye = base + (0, 0, 0.5)
        for bearing in np.arange(6) * np.pi / 3:
            pose = looking(eye, eye + (np.cos(bearing), np.sin(bearing), -0.2))
            mapper.integrate(gpblox.DepthFrame(depth_image(FLAT, pose), CAMERA), pose)
        costmap = mapper.ground_costmap(HEIGHT_M, start_m=base, area_m=((-1, -1), (9, 5)))
        column, row = ((base[:2] - costmap.origin_m) // costmap.resolution_m).astype(int)
        visited.append((row, column))
        if (goal := nearest_frontier(costmap, visited[-1], visited)) is None:
            return costmap
        base[:2] = costmap.origin_m + (np.array(goal[::-1]) + 0.5) * costmap.resolution_m
        print(f"driving to {base[0]:.2f}, {base[1]:.2f}")


if __name__ == "__main__":
    last = explore()
    print(f"{(last.occupancy == Occupancy.FREE).sum() * last.resolution_m**2:.1f} m² are free")
