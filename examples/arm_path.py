"""Optimises the path of an arm around a box, starting from one that goes straight through it."""

import gpblox
import numpy as np
from boxes import CAMERA, Array, Corners, depth_image, looking

TABLE: Corners = (-1, -1, -0.1), (1, 1, 0)
BOX: Corners = (0.4, -0.15, 0), (0.8, 0.15, 0.3)
SHOULDER, LINK_M, RADIUS_M, MARGIN_M = np.array([0, 0, 0.2]), 0.35, 0.04, 0.03


def spheres(joints: Array) -> Array:
    """From rows of turn, shoulder and elbow to the centres of spheres along both links."""
    turn, upper, lower = joints[:, 0], joints[:, 1], joints[:, 1] + joints[:, 2]
    ways = [
        np.column_stack([np.cos(a) * np.cos(turn), np.cos(a) * np.sin(turn), np.sin(a)])
        for a in (upper, lower)
    ]
    steps = np.repeat(np.stack(ways, axis=1), 6, axis=1) * LINK_M / 6
    return np.asarray(SHOULDER + steps.cumsum(axis=1))


def map_the_cell() -> gpblox.Mapper:
    mapper = gpblox.Mapper(voxel_size_m=0.02)
    pedestal: Corners = (-0.05, -0.05, 0), (0.05, 0.05, 0.25)
    for eye in (1.1, 0.6, 0.8), (1.1, -0.6, 0.8), (-0.2, 0.6, 0.8), (-0.2, -0.6, 0.8):
        pose = looking(eye, (0.4, 0, 0.1))
        # The arm is in view, and must not become an obstacle to itself.
        body = gpblox.Box((-0.07, -0.07, 0.01), (0.07, 0.07, 0.27), np.linalg.inv(pose))
        depth = depth_image([TABLE, BOX, pedestal], pose)
        mapper.integrate(gpblox.DepthFrame(depth, CAMERA, body=[body], filter_noise=True), pose)
    mapper.add_fixture(gpblox.Box((-1, -1, 0.8), (1, 1, 0.81)))  # A glass roof.
    return mapper


def optimise(mapper: gpblox.Mapper, start: Array, goal: Array) -> Array:
    """Gradient descent on smoothness and on how far the spheres are within their margin."""
    path = np.linspace(start, goal, 30)
    for _ in range(400):
        centres = spheres(path)
        # Being signed, the gradient leads out of the box from inside it too.
        field = mapper.clearance(centres.reshape(-1, 3), signed=True).reshape(centres.shape[:2])
        lack = np.maximum(RADIUS_M + MARGIN_M - field["distance_m"], 0)
        push = lack[..., None] * field["gradient"]
        motions = [(spheres(path + 1e-4 * joint) - centres) / 1e-4 for joint in np.eye(3)]
        torque = np.column_stack([(motion * push).sum(axis=(1, 2)) for motion in motions])
        path[1:-1] += 0.1 * np.diff(path, 2, axis=0) + 0.5 * torque[1:-1]
    return path


def least_gap_m(mapper: gpblox.Mapper, path: Array) -> float:
    distances = mapper.clearance(spheres(path).reshape(-1, 3), signed=True)["distance_m"]
    return float(np.min(distances) - RADIUS_M)


START, GOAL = np.array([-0.9, 0.6, -1.1]), np.array([0.9, 0.6, -1.1])

if __name__ == "__main__":
    cell = map_the_cell()
    print(f"the straight path has a gap of {least_gap_m(cell, np.linspace(START, GOAL)):.3f} m")
    print(f"the optimised one has {least_gap_m(cell, optimise(cell, START, GOAL)):.3f} m")
