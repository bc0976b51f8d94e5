"""Each mistake gets one message, and the node lives on."""

import itertools

import pytest
import room
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image
from stage import LATCHED, camera_info, image, until

STEPS = itertools.count(1)
CAMERA = {"camera": {"topic": "depth/image"}}


def count(mapper, figure):
    return int(mapper.figures("camera").get(figure, 0))


def keep_looking(robot, condition, what, scale=1):
    def look():
        step = next(STEPS)
        robot.show(step / 8, (scale * room.view(step)[0]).astype("u2"))
        robot.move(step / 8, step)
        return condition()

    until(look, what)


def said_once(mapper, words):
    assert mapper.process.poll() is None
    assert sum(words in line for line in mapper.log().splitlines()) == 1
    assert words in mapper.figures("camera")["says"]


def test_a_missing_transform_or_camera_info_is_told_until_it_comes(stage):
    mapper, robot = stage.start(CAMERA), room.Robot(stage)
    stage.offer(room.TF)
    robot.switch_on(has_info=False, qos=qos_profile_sensor_data)
    keep_looking(robot, lambda: count(mapper, "dropped_no_camera_info") > 5, "dropping")
    said_once(mapper, "no CameraInfo has come on depth/camera_info")
    stage.offer({"depth/camera_info": (CameraInfo, LATCHED)})
    stage.publish("depth/camera_info", camera_info("camera", room.CAMERA, room.WIDTH, room.HEIGHT))
    keep_looking(robot, lambda: count(mapper, "dropped_no_transform") > 5, "dropping")
    said_once(mapper, "no transform leads from camera to odom")
    robot.mount()
    keep_looking(robot, lambda: count(mapper, "mapped") > 0, "mapping")


def test_a_clock_that_differs_is_told(stage):
    mapper, robot = stage.start(CAMERA), room.Robot(stage)
    stage.offer(room.TF)
    robot.switch_on()
    robot.mount()
    robot.move(50, 0)
    robot.show(1_700_000_000, room.view(0)[0])
    mapper.says("only up to 50.000 s; check use_sim_time")


def test_a_qos_or_a_type_that_does_not_match_is_told(stage):
    lidar = {"kind": "cloud", "topic": "other"}
    mapper = stage.start(
        CAMERA | {"reliability": "reliable", "sensors": ["camera", "lidar"], "lidar": lidar}
    )
    stage.offer({"depth/image": (Image, qos_profile_sensor_data), "other": (Image, 1)}, listeners=0)
    mapper.says("carries sensor_msgs/msg/Image, not PointCloud2")
    until(lambda: "QoS" in mapper.figures("camera").get("says", ""), "the complaint")
    said_once(mapper, "its QoS does not match")


@pytest.mark.parametrize(
    ("scale", "advice"), [(10, "camera.depth_scale"), (0.256, "depth_scale 256")]
)
def test_a_wrong_depth_unit_is_told(stage, scale, advice):
    mapper, robot = stage.start(CAMERA), room.Robot(stage)
    stage.offer(room.TF)
    robot.switch_on()
    robot.mount()
    keep_looking(robot, lambda: advice in mapper.figures("camera").get("says", ""), advice, scale)
    said_once(mapper, advice)


def test_a_damaged_image_is_skipped(stage):
    mapper, robot = stage.start(CAMERA | {"wait_s": 30}), room.Robot(stage)
    stage.offer(room.TF)
    robot.switch_on()
    robot.mount()
    short = image(1, "camera", room.view(0)[0])
    short.data = short.data[:100]
    stage.publish("depth/image", short)
    robot.look(1, 0)
    mapper.has_mapped("camera", 1)
    said_once(mapper, "its data does not match its header")


def test_a_camera_that_goes_blind_or_silent_is_told(stage):
    mapper, robot = stage.start(CAMERA), room.Robot(stage)
    stage.offer(room.TF)
    robot.switch_on()
    robot.mount()
    keep_looking(robot, lambda: "are empty" in mapper.log(), "the complaint", scale=0)
    mapper.says("its frames have stopped")


def test_frames_that_slow_transforms_release_together_are_all_mapped(stage):
    mapper, robot = stage.start(CAMERA | {"wait_s": 30, "backlog_s": 60}), room.Robot(stage)
    stage.offer(room.TF)
    robot.switch_on()
    robot.mount()
    robot.move(1, 0)
    for step in range(8):
        robot.show(1 + step / 7, room.view(step)[0])
    until(lambda: count(mapper, "received") == 8, "their arrival")
    robot.move(2, 7)
    mapper.has_mapped("camera", 8)


def test_an_earlier_map_is_never_lost_to_a_restart(stage):
    path = stage.folder / "room.gpb"
    room.offline([5]).save(path)
    earlier = path.read_bytes()
    idle = stage.start(CAMERA | {"save_path": str(path)}, name="idle")
    idle.says("mapping in")
    assert idle.stop() == 0 and path.read_bytes() == earlier
    mapper, robot = stage.start(CAMERA | {"save_path": str(path), "wait_s": 30}), room.Robot(stage)
    stage.offer(room.TF)
    robot.switch_on()
    robot.mount()
    robot.look(1, 0)
    mapper.has_mapped("camera", 1)
    assert mapper.stop() == 0 and path.read_bytes() != earlier
    assert (stage.folder / "room.gpb.previous").read_bytes() == earlier


def test_under_overload_the_oldest_frames_go(stage):
    mapper, robot = (
        stage.start(CAMERA | {"wait_s": 30, "queue_size": 2, "backlog_s": 0}),
        room.Robot(stage),
    )
    stage.offer(room.TF)
    robot.switch_on()
    for step in range(10):
        robot.look(1 + step / 8, step)
    until(lambda: count(mapper, "received") == 10, "their arrival")
    robot.mount()  # All become ready at once.
    mapper.has_mapped("camera", 2)
    assert count(mapper, "dropped_overload") == 8
    said_once(mapper, "faster than they can be mapped")


@pytest.mark.parametrize(
    ("parameters", "advice"),
    [
        ({"voxel_size": 0.1}, "did you mean voxel_size_m?"),
        ({"camera": {"topic": "a", "kind": "rgbd"}}, "must be one of"),
        ({"camera": {}}, "set camera.topic"),
        ({"save_path": "/no/such/folder/m.gpb"}, "/no/such/folder"),
    ],
)
def test_a_bad_parameter_stops_it_at_the_start(stage, parameters, advice):
    given = {name: value for name, value in (CAMERA | parameters).items() if value}
    mapper = stage.start(given)
    assert mapper.process.wait(60) == 1
    assert advice in mapper.log()
