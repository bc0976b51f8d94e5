"""The installed package."""

import gc
import pickle
import threading

import gpblox
import numpy as np
import pytest

CAMERA = (131, 131, 79.5, 59.5)
POSE = np.eye(4)


def wall(**options):
    return gpblox.DepthFrame(np.full((120, 160), 2000, np.uint16), CAMERA, **options)


@pytest.fixture
def mapper():
    mapper = gpblox.Mapper()
    color = np.full((12, 16, 3), (9, 8, 7), np.uint8)
    mapper.integrate(wall(labels=np.full((60, 80), 5), color=color), POSE)
    return mapper


def test_queries_measure_the_wall(mapper):
    answers = mapper.query([[0, 0, 1.97], [0, 0, 0.5]])
    assert answers["distance_m"][0] == pytest.approx(0.03, abs=0.002)
    assert answers["gradient"][0] == pytest.approx([0, 0, -1], abs=0.1)
    assert list(answers["label"]) == [5, 0]
    assert np.isnan(answers["variance_m2"][1])
    assert mapper.class_probabilities([0, 0, 2]) == [{5: 1}]
    assert mapper.distance_to_class(5, [0, 0, 1])["distance_m"] == pytest.approx([1], abs=0.005)
    assert mapper.clearance([0, 0, 1.5])["occupancy"][0] == gpblox.Occupancy.FREE
    assert list(mapper.occupancy([[0, 0, 2.03], [0, 0, 3]])) == [2, 0]
    assert list(mapper.collision_probability([[0, 0, 1.5]] * 2, [0.3, 0.6])) == [0, 1]


def test_surfaces(mapper, tmp_path):
    mesh = mapper.mesh()
    assert np.median(mesh.vertices["position_m"][:, 2]) == pytest.approx(2, abs=0.002)
    assert np.median(mesh.vertices["color"], axis=0).tolist() == [9, 8, 7]
    revision, chunks = mapper.mesh_changes(0)
    assert sum(len(chunk.triangles) for chunk in chunks.values()) == len(mesh.triangles)
    assert mapper.mesh_changes(revision)[1] == {}
    image = mapper.ray_cast((50, 50, 15.5, 9.5), 32, 20, POSE)
    assert image["depth_m"] == pytest.approx(np.full((20, 32), 2), abs=0.002)
    mapper.save(tmp_path / "m.gpb")
    assert gpblox.Mapper.load(tmp_path / "m.gpb", threads=1).digest() == mapper.digest()


def test_grids_and_edits_for_planners(mapper):
    costmap = mapper.costmap(-0.2, 0.2, up=(0, -1, 0))
    assert np.allclose(costmap.world_from_level[:, 1], [0, 0, 1])
    column, row = ((np.array([0, 1.5]) - costmap.origin_m) / costmap.resolution_m).astype(int)
    assert costmap.occupancy[row, column] == gpblox.Occupancy.FREE
    assert costmap.distance_m[row, column] == pytest.approx(0.5, abs=0.051)
    grid = mapper.clearance_grid([0, 0, 1], [0.1, 0.2, 1.5], 0.1)
    assert grid.shape == (2, 3, 6)
    assert grid["distance_m"][1, 2] == pytest.approx(np.linspace(1, 0.5, 6), abs=0.005)

    mapper.declare_free([-1, -1, -1], [1, 1, 0])
    mapper.forget([-9, -9, 1.2], [9, 9, 9])
    assert list(mapper.occupancy([[0, 0, -0.5], [0, 0, 1], [0, 0, 1.5], [0, 0, 2]])) == [1, 1, 0, 0]
    mapper.forget_beyond([0, 0, 1], 0.5)
    assert list(mapper.occupancy([[0, 0, -0.5], [0, 0, 1]])) == [0, 1]


def test_arrays_are_shared_not_copied(mapper):
    image = np.full((130, 170), 2, np.float32)
    assert np.shares_memory(gpblox.DepthFrame(image[5:125, 5:165], CAMERA).depth, image)
    scan = np.ones((10, 4), np.float32)
    assert np.shares_memory(gpblox.PointCloud(scan[:, :3]).points, scan)
    answers = mapper.query([0, 0, 2])
    assert not answers.flags.owndata
    del mapper
    gc.collect()
    assert answers["label"][0] == 5


def test_other_layouts_give_the_same_map():
    depth = (1500 + np.arange(120 * 160).reshape(120, 160) % 160).astype(np.uint16)
    digests = set()
    for image in (depth, np.asfortranarray(depth), depth.astype(">u2"), depth[::-1].copy()[::-1]):
        mapper = gpblox.Mapper()
        mapper.integrate(gpblox.DepthFrame(image, CAMERA), POSE)
        digests.add(mapper.digest())
    assert len(digests) == 1


def test_other_threads_run_during_a_call():
    mapper = gpblox.Mapper(voxel_size_m=0.01, threads=1)
    mapper.integrate(wall(), POSE)
    state, seen = ["before"], set()

    def mesh():
        state[0] = "during"
        mapper.mesh()
        state[0] = "after"

    thread = threading.Thread(target=mesh)
    thread.start()
    while thread.is_alive():
        seen.add(state[0])
    assert "during" in seen


def test_robots_agree_and_batches_come_out_again():
    maps = gpblox.Mapper(), gpblox.Mapper()
    a, b = gpblox.Robot(maps[0], 0), gpblox.Robot(maps[1], 1)
    batch = maps[0].sample(wall(), POSE)
    a.add(batch)
    assert b.receive(a.send([1])[0]) == 0
    assert maps[1].digest() == maps[0].digest() != gpblox.Mapper().digest()
    maps[1].remove(batch)
    assert maps[1].info()["points"] == 0


def test_reads_a_recording(tmp_path):
    (tmp_path / "lab.log").write_text("FLASER 4 1 2 3 4 7 8 0 0 0 0 1 robot 1\n")
    recording = gpblox.Recording(tmp_path / "lab.log")
    [(scan, pose)] = recording
    assert recording.dimensions == 2
    assert scan.points[2] == pytest.approx([3, 0, 0])
    assert pose[:2, 3].tolist() == [7, 8]


def test_errors_say_why(mapper):
    with pytest.raises(gpblox.InputError, match="did you mean 'voxel_size_m'"):
        gpblox.Mapper(voxel=0.1)
    with pytest.raises(gpblox.InputError, match="from 0 to 65535"):
        wall(labels=np.full((2, 2), 70_000))
    with pytest.raises(gpblox.InputError, match="shape"):
        mapper.query([[1, 2]])
    with pytest.raises(gpblox.FileError, match="absent.gpb"):
        gpblox.Mapper.load("absent.gpb")


def again(thing):
    return pickle.loads(pickle.dumps(thing))


def test_frames_batches_and_meshes_survive_pickling(mapper):
    side = (CAMERA, np.diag([1.0, 1, 1, 1]) + np.eye(4, k=3) * 0.05)
    color = np.random.default_rng(1).integers(0, 255, (120, 160, 3))
    points = np.random.default_rng(2).uniform(-1, 1, (5000, 3)) * [1, 1, 0] + [0, 0, 2]
    offsets = np.linspace(0, 0.1, 5000)
    for frame in (
        wall(color=color, color_camera=side, units_per_metre=1250, time_s=5),
        gpblox.PointCloud(points, offsets_s=offsets, velocity_m_s=(0, 0, 1), max_range_m=2.2),
    ):
        maps = [gpblox.Mapper() for _ in range(3)]
        batch = maps[0].integrate(frame, POSE)
        maps[1].integrate(again(frame), POSE)
        maps[2].add(again(batch))
        assert maps[0].digest() == maps[1].digest() == maps[2].digest()
        assert again(batch).returns == batch.returns
        probes = np.random.default_rng(3).uniform(-1, 2.5, (200, 3))
        for field in ("distance_m", "occupancy"):
            assert np.array_equal(
                maps[2].clearance(probes)[field], maps[0].clearance(probes)[field]
            )
    mesh = mapper.mesh()
    assert np.array_equal(again(mesh).triangles, mesh.triangles)
    assert np.array_equal(again(mesh).vertices["position_m"], mesh.vertices["position_m"])


def test_a_batch_tells_what_became_of_its_pixels(mapper):
    depth = np.tile(np.array([0, 2000, 2000, 9000], np.uint16), (120, 40))
    returns = mapper.sample(gpblox.DepthFrame(depth, CAMERA), POSE).returns
    assert returns == {"used": 9600, "no_return": 4800, "out_of_range": 4800}


def test_the_configuration_comes_from_a_file_and_makes_a_like_map(tmp_path):
    (tmp_path / "settings.yaml").write_text("voxel_size_m: 0.1\nscene: changing\n")
    config = gpblox.Mapper(config=tmp_path / "settings.yaml", threads=1).config
    assert [config[name] for name in ("voxel_size_m", "scene", "threads")] == [0.1, "changing", 1]
    assert gpblox.Mapper(**config).config == config


def test_a_cloud_on_its_side_is_refused():
    with pytest.raises(gpblox.InputError, match=r"points\.T"):
        gpblox.PointCloud(np.ones((3, 100)))
    assert gpblox.PointCloud(np.ones((3, 4))).points.shape == (3, 4)


def test_a_recording_takes_the_options_of_the_command(tmp_path):
    (tmp_path / "d").mkdir()
    np.save(tmp_path / "d/0.npy", np.full((120, 160), 2, np.float32))
    (tmp_path / "p.txt").write_text("100 200 300 1 0 0 0\n")
    options = {"depth": "d", "poses": "p.txt", "intrinsics": CAMERA, "pose_scale": 100}
    recording = gpblox.Recording(tmp_path, pose_format="x y z qw qx qy qz", **options)
    recording.check()
    assert recording[0][0].camera == CAMERA
    assert np.allclose(recording[0][1], POSE + np.outer([1, 2, 3, 0], [0, 0, 0, 1]))
    with pytest.raises(TypeError, match="no option 'pose'"):
        gpblox.Recording(tmp_path, pose="p.txt")
