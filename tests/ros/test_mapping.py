"""From a driver's topics to the node's maps and answers."""

import signal
import time

import gpblox
import numpy as np
import pytest
import room
from gpblox_msgs.srv import ClearRegion, MapFile, QueryClass, QueryCollision, QueryDistance
from nav_msgs.msg import OccupancyGrid
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image, LaserScan, PointCloud2
from stage import LATCHED, PREFIX, header, transform, until
from visualization_msgs.msg import Marker, MarkerArray

# However slow the machine, no frame is dropped.
PATIENT = {"queue_size": 100, "wait_s": 30}
CAMERA = {"camera": {"topic": "depth/image"}} | PATIENT


def started(stage, parameters, **options):
    mapper, robot = stage.start(CAMERA | parameters), room.Robot(stage)
    stage.offer(room.TF)
    robot.switch_on(**options)
    robot.mount()
    return mapper, robot


def cell(grid, x, y):
    origin, info = grid.info.origin.position, grid.info
    row, column = (int(one // info.resolution) for one in (y - origin.y, x - origin.x))
    return grid.data[row * info.width + column]


def after_now(stage, messages):
    """The first that was begun after this moment."""
    now = stage.node.get_clock().now().to_msg()

    def is_later(one):
        return (one.header.stamp.sec, one.header.stamp.nanosec) > (now.sec, now.nanosec)

    return until(lambda: next(filter(is_later, list(messages)), None), "a new message")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_saved_map_is_that_of_the_same_frames_offline(stage, number):
    path = stage.folder / "room.gpb"
    mapper, robot = started(stage, {"save_path": str(path)})
    for step in range(24):
        robot.look(100 + step / 8, step)
    mapper.has_mapped("camera", 24)
    until(lambda: float(mapper.figures("camera")["agreement"]) > 0.95, "agreement")
    assert mapper.stop(number) == 0
    assert gpblox.Mapper.load(path).digest() == room.offline(range(24)).digest()
    assert not [
        line for line in mapper.log().splitlines() if "WARN" in line and "stopped" not in line
    ]


def test_a_person_is_in_the_next_costmap_and_goes_again(stage):
    mapper, robot = started(stage, {"costmap": {"low_m": 0.3, "high_m": 0.9}})
    grids = stage.listen(OccupancyGrid, "gpblox/costmap", LATCHED)
    slices = stage.listen(PointCloud2, "gpblox/distance_slice")
    frames = 0

    def costmap_after(count, things=()):
        nonlocal frames
        for _ in range(count):
            frames += 1
            robot.look(frames / 8, 8, things)
        mapper.has_mapped("camera", frames)
        return after_now(stage, grids)

    empty = costmap_after(30)
    assert [cell(empty, x, -0.2) for x in (0.05, 1.6, 3)] == [-1, 0, 100]
    assert (empty.header.frame_id, empty.info.origin.orientation.w) == ("odom", 1)
    assert cell(costmap_after(1, [room.PERSON]), 1.6, -0.2) == 100
    x, y, _, distance = np.frombuffer(after_now(stage, slices).data, "<f4").reshape(-1, 4).T
    assert distance[np.argmin(np.hypot(x - 1.2, y + 0.2))] == pytest.approx(0.4, abs=0.06)
    assert cell(costmap_after(15), 1.6, -0.2) == 0
    assert mapper.call("clear_region", ClearRegion, min_m=[-9] * 3, max_m=[9] * 3).success
    assert set(after_now(stage, grids).data) == {-1}


def test_the_mesh_comes_whole_to_each_listener_and_then_in_changes(stage):
    sides = {"color": "depth/color", "labels": "depth/labels"}
    mapper, robot = started(
        stage,
        {"camera": CAMERA["camera"] | sides, "mesh": {"rate_hz": 10}, "voxel_size_m": 0.1},
        more={topic: (Image, 100) for topic in sides.values()},
    )
    robot.show(0, room.view(0)[1], sides["color"])  # Now the node knows to wait for them.
    robot.show(0, room.view(0)[2], sides["labels"])
    time.sleep(0.3)
    for step in range(6):
        robot.show(1 + step / 8, room.view(step)[1], sides["color"])
        robot.show(1 + step / 8, room.view(step)[2], sides["labels"])
        robot.look(1 + step / 8, step)
    mapper.has_mapped("camera", 6)

    def shown(arrays):
        """As RViz would hold it: a row for each corner, with its place and its colour."""
        markers = {}
        for marker in (one for array in list(arrays) for one in array.markers):
            if marker.action == Marker.DELETEALL:
                markers.clear()
            else:
                assert marker.action == Marker.DELETE or marker.type == Marker.TRIANGLE_LIST
                markers[marker.id] = marker
        pairs = (zip(one.points, one.colors, strict=True) for one in markers.values())
        rows = [(p.x, p.y, p.z, c.r, c.g, c.b, c.a) for pair in pairs for p, c in pair]
        return np.array(rows).reshape(-1, 7)

    assert mapper.call("save_map", MapFile, path=str(stage.folder / "m.gpb")).success
    corners = gpblox.Mapper.load(stage.folder / "m.gpb").mesh(subdivisions=1).triangles.size
    for paint in ("color", "label", "variance", "color"):
        arrays = stage.listen(MarkerArray, f"gpblox/mesh/{paint}")
        until(lambda arrays=arrays: len(shown(arrays)) == corners, f"the mesh by {paint}")
        rows = shown(arrays)
        floor, wall = (np.median(rows[at, 3:], 0) for at in (rows[:, 2] < 0.01, rows[:, 0] > 2.99))
        if paint == "color":
            assert (*floor, *wall) == pytest.approx((1, 0, 0, 1, 0, 0, 1, 1), abs=0.02)
        assert paint != "label" or np.abs(floor - wall).max() > 0.2

    before = len(arrays)
    assert mapper.call("clear_region", ClearRegion, min_m=[2.5, -3, -1], max_m=[4, 3, 3]).success
    until(lambda: shown(arrays)[:, 0].max() < 2.7, "the wall's going")
    assert all(one.action != Marker.DELETEALL for array in arrays[before:] for one in array.markers)
    answer = mapper.call("query_class", QueryClass, points_m=[2.0, -0.5, 0.0, 0.0, 0.0, 9.0])
    assert list(answer.labels) == [3, 0]


def test_services_answer_and_explain_their_refusals(stage):
    room.offline(range(12)).save(stage.folder / "old.gpb")
    mapper = stage.start(CAMERA)
    points = [2.0, -0.5, 0.8, 2.97, -0.5, 0.8]
    assert list(mapper.call("query_distance", QueryDistance, points_m=points).occupancies) == [0, 0]
    assert mapper.call("load_map", MapFile, path=str(stage.folder / "old.gpb")).success
    far = mapper.call("query_distance", QueryDistance, points_m=points)
    assert (*far.distances_m, far.gradients[2]) == pytest.approx((0.8, 0.03, 1), abs=0.03)
    near = mapper.call("query_distance", QueryDistance, points_m=points, to_surface=True)
    assert np.isnan(near.distances_m[0]) and near.distances_m[1] == pytest.approx(0.03, abs=0.003)
    risks = mapper.call("query_collision", QueryCollision, points_m=points, radii_m=[0.3])
    assert risks.probabilities == pytest.approx([0, 1], abs=0.01)
    box = {"min_m": [-1, -1, 0], "max_m": [0, 0, 1]}
    assert mapper.call("clear_region", ClearRegion, is_free=True, **box).success
    freed = mapper.call("query_distance", QueryDistance, points_m=[-0.5, -0.5, 0.5])
    assert list(freed.occupancies) == [QueryDistance.Response.FREE]

    assert "three numbers" in mapper.call("query_class", QueryClass, points_m=[1.0]).message
    assert "no save_path" in mapper.call("save_map", MapFile).message
    assert "none.gpb" in mapper.call("load_map", MapFile, path="none.gpb").message


def test_a_moving_lidar_waits_for_the_end_of_its_sweep(stage):
    lidar = {"kind": "cloud", "topic": "points"}
    mapper = stage.start({"sensors": ["lidar"], "lidar": lidar} | PATIENT)
    stage.offer(room.TF | {"points": (PointCloud2, 10)})
    turn, tilt = (one.ravel() for one in np.mgrid[-3.1:3.1:0.01, -0.3:0.3:0.02])
    rays = np.column_stack([np.cos(turn), np.sin(turn), np.tan(tilt)])
    offsets_s = (turn + 3.1) / 62
    # At 4 m/s, it is 20 cm on by the time that it faces the wall.
    ranges = np.concatenate(
        [room.ranges([4 * t, 0, 1], rays[offsets_s == t]) for t in np.unique(offsets_s)]
    )
    stage.publish("tf", transform(10, "odom", "lidar", [0, 0, 1, 0, 0, 0, 1]))
    stage.publish("points", room.cloud(10, "lidar", rays * ranges[:, None], offsets_s))
    until(lambda: mapper.figures("lidar").get("received") == "1", "the scan's arrival")
    stage.publish("tf", transform(10.25, "odom", "lidar", [1, 0, 1, 0, 0, 0, 1]))
    mapper.has_mapped("lidar", 1)
    wall = mapper.call("query_distance", QueryDistance, points_m=[2.97, 0, 1], to_surface=True)
    assert wall.distances_m == pytest.approx([0.03], abs=0.01)


def test_a_laser_maps_on_through_a_bag_that_loops(stage):
    laser = {"kind": "scan", "topic": "scan"}
    mapper = stage.start({"sensors": ["laser"], "laser": laser, "use_sim_time": True} | PATIENT)
    stage.offer(room.TF | {"scan": (LaserScan, 100), "clock": (Clock, 10)})
    grids = stage.listen(OccupancyGrid, "gpblox/costmap", LATCHED)
    # The second time round, the robot is somewhere else at the same times.
    for lap in range(2):
        for step in range(24):
            seconds, origin = 50 + step / 4, room.place(step + 12 * lap) + [0, 0, 0.3]
            stage.publish("clock", Clock(clock=header(seconds, "").stamp))
            stage.publish("scan", room.scan(seconds, "laser", origin))
            stage.publish("tf", transform(seconds, "odom", "laser", [*origin, 0, 0, 0, 1]))
            if step == 0:
                mapper.has_mapped("laser", 24 * lap + 1)
        mapper.has_mapped("laser", 24 * lap + 24)
    assert "time has gone back" in mapper.log()
    grids.clear()
    grid = until(lambda: len(grids) > 1 and grids[-1], "a costmap")
    assert grid.header.stamp.sec == 55
    assert [cell(grid, 1, y) for y in (-2, -1.25, 0, 1.25, 2)] == [100, 0, 0, 0, 100]


def test_two_nodes_end_with_one_digest(stage):
    robots = [room.Robot(stage, name) for name in ("a/", "b/")]
    mappers = [
        stage.start(
            PATIENT
            | {"camera": {"topic": f"{name}/depth/image"}, "team": {"id": number, "topic": "team"}},
            name=f"robot_{name}",
        )
        for number, name in enumerate("ab")
    ]
    stage.offer(room.TF, listeners=2)
    for number, robot in enumerate(robots):
        robot.switch_on()
        robot.mount()
        for step in range(12 * number, 12 * number + 12):
            robot.look(100 + step / 8, step)
        mappers[number].has_mapped("camera", 12)
    central, path = room.offline(range(24)).digest(), str(stage.folder / "m.gpb")
    for mapper in mappers:
        until(lambda m=mapper: m.call("save_map", MapFile, path=path).digest == central, "agreeing")
    assert "cannot follow" in mappers[0].call("load_map", MapFile, path=path).message


@pytest.mark.parametrize("sensor", ["realsense", "zed", "lidar"])
def test_the_settings_files_start_a_node(stage, sensor):
    mapper = stage.start(
        {}, more=["--params-file", PREFIX / f"share/gpblox_ros/config/{sensor}.yaml"]
    )
    mapper.says("mapping in odom")
    assert mapper.stop() == 0
