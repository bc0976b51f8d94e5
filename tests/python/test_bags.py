"""A sensor that moves towards a wall at x = 3, written into bags of each kind."""

import io
import json
import struct
from pathlib import Path
from types import SimpleNamespace as Plain

import gpblox
import numpy as np
import pytest
from gpblox._messages.decoding import unpack_rvl
from gpblox._messages.laser import limit_to_laser
from gpblox._messages.poses import TfTree
from gpblox.bags.command import main
from PIL import Image
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

OPTICAL = (-0.5, 0.5, -0.5, 0.5)  # From a camera's axes to a body's.


def rvl_of_a_wall(depth):
    """No zeros, then 4800 values: one step, and no change after it."""
    nibbles = []
    for number in [0, 4800, 2 * depth] + [0] * 4799:
        while number > 7:
            nibbles.append(number & 7 | 8)
            number >>= 3
        nibbles.append(number)
    words = np.pad(nibbles, (0, -len(nibbles) % 8)).reshape(-1, 8) @ 16 ** np.arange(7, -1, -1)
    return struct.pack("<II", 80, 60) + words.astype("<u4").tobytes()


def messages(store, ros1):
    def new(name, *fields):
        package = next(key for key in store.types if key.endswith("/" + name))
        return store.types[package](*fields)

    def header(time, frame):
        return new("Header", *[0] * ros1, new("Time", int(time), round(time % 1 * 1e9)), frame)

    def transform(time, parent, child, x, rotation=(0, 0, 0, 1)):
        motion = new("Transform", new("Vector3", x, 0, 0), new("Quaternion", *rotation))
        return new("TransformStamped", header(time, parent), child, motion)

    def data(buffer):
        return np.frombuffer(buffer, np.uint8)

    yield "/tf_static", new("TFMessage", [transform(0, "base", "/camera", 0.25, OPTICAL)])
    for time in (1, 1.25, 1.5):
        yield "/tf", new("TFMessage", [transform(time, "map", "base", time - 1)])
        yield "/vicon", transform(time, "map", "marker", time - 1)
    k, roi = np.array([60.0, 0, 39.5, 0, 60, 29.5, 0, 0, 1]), new("RegionOfInterest", *[0] * 5)
    lens = "plumb_bob", np.zeros(5), k, np.zeros(9), np.zeros(12)
    yield "/cam/camera_info", new("CameraInfo", header(1, "camera"), 60, 80, *lens, 0, 0, roi)
    lens = "plumb_bob", np.array([0.2, 0, 0, 0, 0]), *lens[2:]
    yield "/raw/camera_info", new("CameraInfo", header(1, "camera"), 60, 80, *lens, 0, 0, roi)
    for time in (1.125, 1.375, 9):
        z, head = 2.75 - (time - 1) % 1, header(time, "camera")
        depth = np.full((60, 80), 1000 * z, ">u2")
        yield "/cam/depth", new("Image", head, 60, 80, "16UC1", 1, 160, data(depth.tobytes()))
        classes = data(np.full((30, 40), 7, np.uint8).tobytes())
        yield "/classes", new("Image", head, 30, 40, "mono8", 0, 40, classes)
        png = io.BytesIO()
        Image.fromarray(np.full((60, 80), 1e5 / z - 1000, np.uint16)).save(png, "png")
        packed = data(struct.pack("<iff", 0, 1e5, -1000) + png.getvalue())
        yield "/cam/depth/z", new("CompressedImage", head, "32FC1; compressedDepth", packed)
        rvl = data(bytes(12) + rvl_of_a_wall(round(1000 * z)))
        yield "/cam/rvl", new("CompressedImage", head, "16UC1; compressedDepth rvl", rvl)
        u, v = np.mgrid[-1:1:0.02, -1:1:0.02]
        points = np.stack([u, v, 0 * u + z, 0 * u], -1).astype("<f4")
        fields = [new("PointField", axis, 4 * i, 7, 1) for i, axis in enumerate("xyz")]
        layout = 100, 100, fields, False, 16, 1600
        yield "/points", new("PointCloud2", head, *layout, data(points.tobytes()), True)
        spots = [new("CustomPoint", 0, *point) for point in points[..., :3].reshape(-1, 3)]
        yield "/livox", new("CustomMsg", head, spots)
        # With k1 = 0.2, a pixel at the radius r looks along the ray of about r / (1 + 0.2 r^2).
        u, v = (np.mgrid[:60, :80][::-1] - np.array([39.5, 29.5])[:, None, None]) / 60
        ray = u
        for _ in range(20):
            ray = u / (1 + 0.2 * (ray**2 + (v * ray / u) ** 2))
        slanted = data((z / (1 + ray)).astype("<f4").tobytes())
        yield "/raw/depth", new("Image", head, 60, 80, "32FC1", 0, 320, slanted)
        ranges = ((z + 0.25) / np.cos(np.linspace(-0.5, 0.5, 101))).astype("f4")
        beams = -0.5, 0.5, 0.01, 0, 0, 0.1, 20
        yield "/scan", new("LaserScan", header(time, "base"), *beams, ranges, ranges)


@pytest.fixture(scope="module", params=["ros1", "sqlite", "mcap"])
def bag(request, tmp_path_factory):
    ros1 = request.param == "ros1"
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    path = tmp_path_factory.mktemp("bags") / ("run.bag" if ros1 else "run")
    for name, text in (
        ("CustomPoint", "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z"),
        ("CustomMsg", "std_msgs/Header header\nlivox/CustomPoint[] points"),
    ):
        store.register(get_types_from_msg(text, f"livox/msg/{name}"))
    if ros1:
        text = "geometry_msgs/TransformStamped[] transforms"
        store.register(get_types_from_msg(text, "tf2_msgs/msg/TFMessage"))
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin["MCAP" if request.param == "mcap" else "SQLITE3"]
        writer, serialize = (
            rosbag2.Writer(path, version=9, storage_plugin=plugin),
            store.serialize_cdr,
        )
    with writer:
        connections = {}
        for number, (topic, message) in enumerate(messages(store, ros1)):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], number + 1, serialize(message, kind))
    return str(path)


@pytest.mark.parametrize(
    "options",
    [
        "--topic /cam/depth",
        "--topic /cam/depth/z --world /map",
        "--topic /points --poses /vicon --body-from-sensor 0.25,0,0,-0.5,0.5,-0.5,0.5",
        "--topic /scan",
        "--topic /cam/rvl",
        "--topic /livox",
    ],
)
def test_the_wall_comes_out_in_place(bag, options, tmp_path, capsys):
    assert main([bag, "--out", str(tmp_path / "m.gpb"), *options.split()]) == 0
    assert "skipping 9.000 s: its time is outside" in capsys.readouterr().err
    answer = gpblox.Mapper.load(tmp_path / "m.gpb").query([2.98, 0.1, 0])
    assert answer["distance_m"] == pytest.approx([0.02], abs=0.003)


def test_a_raw_lens_is_straightened(bag, tmp_path):
    assert main([bag, "--topic", "/raw/depth", "--out", str(tmp_path / "m.gpb")]) == 0
    on_the_slanted_wall = [[3 + y, y, 0] for y in (-0.8, 0, 1.2)]
    answers = gpblox.Mapper.load(tmp_path / "m.gpb").query(on_the_slanted_wall)
    assert answers["distance_m"] == pytest.approx([0, 0, 0], abs=0.025)


@pytest.mark.parametrize("option", ["--ignore 3", "--no-deskew", "--fixed --pose-scale 1000"])
def test_an_option_without_effect_is_an_error(bag, option, tmp_path, capsys):
    assert main([bag, "--topic", "/points", "--out", str(tmp_path / "m"), *option.split()]) == 1
    assert " needs " in capsys.readouterr().err


def test_lists_topics_and_says_what_is_missing(bag, tmp_path, capsys):
    assert main([bag]) == 0
    assert "/points  (PointCloud2)" in capsys.readouterr().out
    assert main([bag, "--topic", "/points", "--poses", "/vicon", "--out", str(tmp_path / "m")]) == 1
    assert "give --body-from-sensor" in capsys.readouterr().err
    (tmp_path / "bad.bag").write_text("junk")
    assert main([str(tmp_path / "bad.bag")]) == 1


def test_a_bag_and_a_folder_give_one_digest(bag, tmp_path, capsys):
    assert main([bag, "--topic", "/cam/depth", "--out", str(tmp_path / "m.gpb")]) == 0
    told = capsys.readouterr()
    assert "which TF places in map" in told.err
    assert "pinhole camera 60,60,39.5,29.5" in told.err
    np.savetxt(tmp_path / "camera-intrinsics.txt", [[60, 0, 39.5], [0, 60, 29.5], [0, 0, 1]])
    for number, x in enumerate((0.375, 0.625)):
        depth = np.full((60, 80), 1000 * (3 - x), np.uint16)
        Image.fromarray(depth).save(tmp_path / f"frame-{number}.depth.png")
        pose = [[0, 0, 1, x], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]]
        np.savetxt(tmp_path / f"frame-{number}.pose.txt", pose)
    mapper = gpblox.Mapper()
    for frame, pose in gpblox.Recording(tmp_path):
        mapper.integrate(frame, pose)
    assert json.loads(told.out)["digest"] == mapper.digest()


def test_every_frame_gets_its_labels_at_any_size(bag, tmp_path, capsys):
    out = str(tmp_path / "m.gpb")
    assert main([bag, "--topic", "/cam/depth", "--labels", "/classes", "--out", out]) == 0
    assert "gets nothing" not in capsys.readouterr().err
    assert gpblox.Mapper.load(out).query([2.98, 0.1, 0])["label"] == [7]


def test_maps_several_sensors_and_refuses_to_overwrite_the_bag(bag, tmp_path, capsys):
    both = [bag, "--topic", "/cam/depth", "--topic", "/points", "--out"]
    assert main([*both, str(tmp_path / "m.gpb")]) == 0
    assert json.loads(capsys.readouterr().out)["frames"] == 4
    assert main([*both, str(next(Path(bag).glob("run*"), bag))]) == 1
    assert "would overwrite the input" in capsys.readouterr().err


def test_reads_a_bag_that_has_lost_its_index(bag, tmp_path, capsys):
    file = next(Path(bag).glob("run*"), Path(bag))
    whole = file.read_bytes()
    (tmp_path / file.name).write_bytes(whole if file.suffix == ".db3" else whole[:-200])
    copy = tmp_path / file.name if file.suffix == ".bag" else tmp_path
    assert main([str(copy), "--topic", "/points", "--out", str(tmp_path / "m.gpb")]) == 0
    assert json.loads(capsys.readouterr().out)["frames"] == 2


def test_a_joint_may_be_latched_then_move_and_change_its_parent():
    def add(time, parent, x, static=False):
        motion = Plain(translation=Plain(x=x, y=0, z=0), rotation=Plain(x=0, y=0, z=0, w=1))
        header = Plain(stamp=Plain(sec=time, nanosec=0), frame_id=parent)
        one = Plain(header=header, child_frame_id="arm", transform=motion)
        tree.add(Plain(transforms=[one]), static)

    tree = TfTree()
    add(0, "base", 1, static=True)
    add(2, "base", 2)
    add(3, "table", 3)
    assert [tree.chain("arm", time)[1] for time in (1, 2, 3)] == ["base", "base", "table"]
    assert [tree.lookup("base", "arm", time)[0, 3] for time in (1, 2)] == [1, 2]


def test_unpacks_rvl():
    # One zero, then two values: 5 and 3, as the steps +5 and -2. Then one zero, and none.
    data = struct.pack("<III", 2, 2, 0x12A13100)
    assert unpack_rvl(data).tolist() == [[0, 5], [3, 0]]


def test_a_laser_frees_only_what_it_could_have_measured():
    ranges = np.full(301, np.inf)
    ranges[100:130], ranges[170:200] = -np.inf, np.nan
    scan = Plain(ranges=ranges, angle_min=-1.5, angle_increment=0.01, range_min=0.5, range_max=4)
    options = {"no_return_is_free": True}
    points = limit_to_laser(scan, 1, np.zeros((301, 3)), options)
    mapper = gpblox.Mapper(dimensions=2)
    mapper.integrate(gpblox.PointCloud(points, **options), np.eye(4))

    def is_free(angle, distance):
        return mapper.occupancy([distance * np.cos(angle), distance * np.sin(angle), 0])[0] == 1

    assert all(is_free(angle, 3.8) for angle in (-1.4, 0, 1.4))
    assert not any(is_free(*at) for at in ((0, 4.2), (0, 0.4), (1.7, 2), (-0.35, 2), (0.35, 2)))


def test_a_clock_that_restarts_is_told_of_once():
    mapper, points = gpblox.Mapper(), np.ones((5, 3))
    with pytest.warns(RuntimeWarning, match="stamps of front") as caught:
        for time_s in (100, 0, 50, 1):
            mapper.integrate(gpblox.PointCloud(points, time_s=time_s, source="front"), np.eye(4))
    assert len(caught) == 1
