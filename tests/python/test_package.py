"""The installed package."""

import gc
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
