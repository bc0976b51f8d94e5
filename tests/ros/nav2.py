"""What Nav2's static layer makes of a grid, by the rules of its source."""

import numpy as np
import yaml
from stage import PREFIX

FREE, LETHAL, UNKNOWN = 0, 254, 255
RECIPE = yaml.safe_load((PREFIX / "share/gpblox_ros/config/nav2.yaml").read_text())


def recipe(name):
    return RECIPE[name][name]["ros__parameters"]


def sampled(grid, settings, robot_xy, yaw=0.0):
    """The costs of a rolling window, and the places of its cells in the grid's frame.

    That frame is turned by `yaw` from the costmap's. Beyond the grid, a cell keeps its default.
    """
    assert settings["rolling_window"], "else the grid's frame is ignored"
    tracks, resolution = settings.get("track_unknown_space", False), settings.get("resolution", 0.1)
    values = np.array(grid.data, "i1").view("u1").reshape(grid.info.height, grid.info.width)
    costs = np.where(values >= settings.get("lethal_cost_threshold", 100), LETHAL, FREE)
    costs[values == settings.get("unknown_cost_value", 255)] = UNKNOWN if tracks else FREE

    turn = np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]])
    count = int(settings.get("width", 5) / resolution)
    first = np.floor(np.asarray(robot_xy) @ turn / resolution - count / 2)
    places = ((np.dstack(np.mgrid[:count, :count]) + first + 0.5) * resolution) @ turn.T
    origin = grid.info.origin.position
    cells = np.floor((places - (origin.x, origin.y)) / np.float32(grid.info.resolution)).astype(int)
    inside = ((cells >= 0) & (cells < values.shape[::-1])).all(-1)
    window = np.full(inside.shape, UNKNOWN if tracks else FREE)
    window[inside] = costs[cells[inside][:, 1], cells[inside][:, 0]]
    return window, places
