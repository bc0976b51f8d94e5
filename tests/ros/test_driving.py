"""A robot that drives on the node's costmap, and what else a real one brings."""

import os
import subprocess
import time
from collections import deque

import nav2
import numpy as np
import pytest
import room
from gpblox_msgs.srv import Fixtures, QueryDistance
from livox_ros_driver2.msg import CustomMsg, CustomPoint
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import CameraInfo, Image
from stage import LATCHED, PREFIX, camera_info, header, image, transform, until
from test_mapping import CAMERA, PATIENT, after_now, cell, started
from visualization_msgs.msg import Marker, MarkerArray

PALLET = (0.2, -0.5, 0), (0.8, 0.5, 0.14)
RADIUS_M = 0.25


def depth_from(x, y, yaw, things):
    turn = np.array([[np.cos(yaw), -np.sin(yaw), 0], [np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
    v, u = np.mgrid[: room.HEIGHT, : room.WIDTH].reshape(2, -1)
    fx, fy, cx, cy = room.CAMERA
    rays = np.column_stack([(u - cx) / fx, (v - cy) / fy, 1 + 0 * u])
    eye = turn @ room.BODY_FROM_CAMERA[:3, 3] + (x, y, 0)
    depth = room.ranges(eye, rays @ (turn @ room.BODY_FROM_CAMERA[:3, :3]).T, things)
    return depth.astype("f4").reshape(room.HEIGHT, room.WIDTH)


def distances(mapper, *points):
    flat = np.ravel(points).astype(float).tolist()
    return np.array(mapper.call("query_distance", QueryDistance, points_m=flat).distances_m)


def next_move(grid, here, goal):
    """On a lattice of 20 cm, clear of all that is lethal in Nav2's local costmap."""
    costs, places = nav2.sampled(grid, nav2.recipe("local_costmap") | {"width": 7}, (0.5, 0))
    lethal = places[costs == nav2.LETHAL]
    towards, queue = {goal: goal}, deque([goal])
    while queue and here not in towards:
        x, y = queue.popleft()
        for beside in (x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1):
            gap_m = np.linalg.norm(lethal - np.multiply(beside, 0.2), axis=1).min()
            if beside not in towards and gap_m > RADIUS_M and max(map(abs, beside)) < 15:
                towards[beside] = x, y
                queue.append(beside)
    assert here in towards, f"it is stuck at {here}"
    return towards[here]


def test_a_robot_leaves_its_blind_spot_and_drives_round_a_pallet(stage):
    settings = {"start_radius_m": 1.2, "costmap": {"robot_height_m": 0.7, "rate_hz": 30}}
    mapper, robot = started(stage, settings)
    grids = stage.listen(OccupancyGrid, "gpblox/costmap", LATCHED)
    here, goal, frames = (-5, 0), (10, 0), 0

    def look(*yaws):
        nonlocal frames
        x, y = np.multiply(here, 0.2)
        for yaw in yaws:
            frames += 1
            robot.show(frames / 8, depth_from(x, y, yaw, [PALLET]))
            pose = x, y, 0, 0, 0, np.sin(yaw / 2), np.cos(yaw / 2)
            stage.publish("tf", transform(frames / 8, "odom", robot.body, pose))
        mapper.has_mapped("camera", frames)
        return after_now(stage, grids)

    for _ in range(40):
        here = next_move(look(*np.arange(6) * np.pi / 3), here, goal)
        place = np.multiply(here, 0.2)
        beyond = np.maximum(np.maximum(PALLET[0][:2] - place, place - PALLET[1][:2]), 0)
        assert np.linalg.norm(beyond) > RADIUS_M - 0.05
        if here == goal:
            return
    pytest.fail("it never arrived")


@pytest.mark.parametrize("name", ["local_costmap", "global_costmap"])
@pytest.mark.parametrize("yaw", [0, 0.3, np.pi / 4])
def test_the_recipe_for_nav2_loses_no_pole(name, yaw):
    grid = OccupancyGrid()
    grid.info.width, grid.info.height, grid.info.resolution = 49, 49, 0.05
    grid.info.origin.position.x = grid.info.origin.position.y = -1.225
    values = np.zeros((49, 49), int)
    values[::3, ::3], values[1, 1] = 100, -1
    grid.data = values.ravel().tolist()

    def lethal(settings):
        costs, places = nav2.sampled(grid, settings | {"width": 4}, (0, 0), yaw)
        return {*map(tuple, ((places[costs == nav2.LETHAL] + 1.225) // 0.05).astype(int).tolist())}

    poles = {*map(tuple, np.argwhere(values == 100).tolist())}
    assert lethal(nav2.recipe(name)) >= poles
    assert ((1, 1) in lethal(nav2.recipe(name))) == (name == "local_costmap")
    assert not lethal({"rolling_window": True}) >= poles


@pytest.mark.parametrize("color", ["rgb/image_rect_color", "rgb/color/rect/image"])
def test_the_zed_preset_finds_the_floor_under_its_camera(stage, color):
    preset = PREFIX / "share/gpblox_ros/config/zed.yaml"
    mapper = stage.start(PATIENT, more=["--params-file", preset])
    depth, info = (f"/zed/zed_node/depth/{name}" for name in ("depth_registered", "camera_info"))
    color = f"/zed/zed_node/{color}"
    stage.offer(room.TF | {depth: (Image, 10), color: (Image, 10), info: (CameraInfo, LATCHED)})
    stage.publish(info, camera_info("eye", room.CAMERA, room.WIDTH, room.HEIGHT))
    stage.publish(
        "tf_static", transform(0, "zed_camera_link", "eye", (0, 0, 0, *room.MOUNTING[3:]))
    )
    grids = stage.listen(OccupancyGrid, "gpblox/costmap", LATCHED)
    meshes = stage.listen(MarkerArray, "gpblox/mesh/color")
    box = (0.5, -0.3, 0), (1, 0.3, 0.55)
    for step in range(1, 5):
        stage.publish(color, image(step, "eye", np.full((120, 160, 3), (255, 0, 0), "u1")))
        time.sleep(0.05)
        stage.publish(depth, image(step, "eye", depth_from(-1.125, 0, 0, [box])))
        stage.publish("tf", transform(step, "odom", "zed_camera_link", (0, 0, 0, 0, 0, 0, 1)))
    mapper.has_mapped("camera", 4)
    grid = after_now(stage, grids)
    assert [cell(grid, 1.5, 0), cell(grid, 2, 1)] == [100, 0]
    colors = lambda: [c for a in list(meshes) for one in a.markers for c in one.colors[:1]]  # noqa: E731
    until(lambda: any(c.r > 0.9 and c.g < 0.1 for c in colors()), "a red mesh")
    assert "no publisher" not in mapper.log()


def test_without_its_base_frame_the_costmap_is_a_band(stage):
    mapper, robot = started(stage, {"base_frame": "chassis"})
    grids = stage.listen(OccupancyGrid, "gpblox/costmap", LATCHED)
    robot.look(1, 8, [room.PERSON])
    mapper.says("is a flat band from 0.15 to 1.0 m")
    assert cell(after_now(stage, grids), 1.6, -0.2) == 100


def test_a_body_follows_its_frame_and_fixtures_stay_and_the_far_wall_is_forgotten(stage):
    settings = {
        "body": ["hand box:-0.12,-0.12,-0.12,0.12,0.12,0.12"],
        "fixtures": ["box:1.5,-1,0,1.5,-0.8,2"],
        "radius_m": 2.6,
    }
    mapper, robot = started(stage, settings)
    places = [np.array([0.9, 0.1 * step - 0.6, 0.7]) for step in range(6)]
    for step, hand in enumerate(places, 1):
        stage.publish("tf", transform(step, "odom", "hand", (*hand, 0, 0, 0, 1)))
        robot.look(step, 8, [(hand - 0.1, hand + 0.1)])
    mapper.has_mapped("camera", 6)
    assert distances(mapper, *places).min() > 0.5
    assert distances(mapper, (1.4, -0.9, 1)) == pytest.approx([0.1], abs=1e-3)
    until(lambda: distances(mapper, (2.9, -0.2, 1))[0] > 0.5, "forgetting the wall")

    answer = mapper.call("edit_fixtures", Fixtures, add=["sphere:1,0,1,0.1"], remove=[1])
    assert (list(answer.added), list(answer.ids)) == ([2], [2])
    assert distances(mapper, (1, 0, 1.3)) == pytest.approx([0.2], abs=1e-3)
    assert "is no shape" in mapper.call("edit_fixtures", Fixtures, add=["ball:1"]).message


def test_a_livox_is_mapped_and_its_mesh_is_lit_and_comes_again(stage):
    lidar = {"sensors": ["lidar"], "lidar": {"kind": "cloud", "topic": "livox"}} | PATIENT
    mapper = stage.start(lidar | {"voxel_size_m": 0.2, "mesh": {"repeat_s": 0.5, "rate_hz": 10}})
    stage.offer(room.TF | {"livox": (CustomMsg, 10)})
    turn, rise = (one.ravel() for one in np.meshgrid(np.arange(120) / 60 - 1, np.arange(51) / 50))
    rays = np.column_stack([np.cos(turn), np.sin(turn), rise - 0.8])
    points = rays * room.ranges(np.array([0, 0, 1]), rays)[:, None]
    message = CustomMsg(header=header(1, "base_link"), point_num=len(points))
    message.points = [CustomPoint(x=x, y=y, z=z, line=3) for x, y, z in points.tolist()]
    stage.publish("tf", transform(1, "odom", "base_link", (0, 0, 1, 0, 0, 0, 1)))
    stage.publish("livox", message)
    mapper.has_mapped("lidar", 1)
    assert distances(mapper, (2.7, -0.5, 0.9)) == pytest.approx([0.3], abs=0.03)

    arrays = stage.listen(MarkerArray, "gpblox/mesh/color")

    def added(since):
        return [one for a in arrays[since:] for one in a.markers if one.action == Marker.ADD]

    whole = until(lambda: added(0), "a mesh")
    assert np.ptp([color.r for one in whole for color in one.colors]) > 0.15
    dropped = len(arrays)
    until(lambda: {one.id for one in added(dropped)} >= {one.id for one in whole}, "its return")


def test_the_node_subscribes_under_a_discovery_server(stage, monkeypatch):
    server = subprocess.Popen(
        ["fast-discovery-server", "-i", "0", "-l", "127.0.0.1", "-p", "11811"]
    )
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", "127.0.0.1:11811")
    monkeypatch.setenv(
        "FASTRTPS_DEFAULT_PROFILES_FILE", str(PREFIX / "share/gpblox_ros/config/fastdds.xml")
    )
    # This process is no client of the server, so the driver needs one of its own.
    driver = f"""
import rclpy, time
from sensor_msgs.msg import Image
rclpy.init()
topic = "{stage.node.get_namespace()}/depth/image"
node = rclpy.create_node("camera")
publisher = node.create_publisher(Image, topic, rclpy.qos.qos_profile_sensor_data)
for _ in range(600):
    publisher.publish(Image())
    time.sleep(0.1)
"""
    camera = subprocess.Popen(["python", "-c", driver], env=os.environ)
    try:
        stage.start(CAMERA | {"wait_s": 0.1}).says("no CameraInfo has come")
    finally:
        for process in camera, server:
            process.kill()
            process.wait()
