"""The examples for robots, and the calls that they use."""

import pickle
import sys
from pathlib import Path

import gpblox
import numpy as np
import pytest
from gpblox.search import align_anywhere

sys.path.append(str(Path(__file__).parents[2] / "examples"))
import arm_path
import boxes
import explore_frontiers


def test_exploring_frees_both_rooms_but_not_the_pallet():
    costmap = explore_frontiers.explore()
    rows, columns = np.nonzero(costmap.occupancy == gpblox.Occupancy.FREE)
    x, y = costmap.origin_m[:, None] + (np.array([columns, rows]) + 0.5) * costmap.resolution_m
    assert len(x) * costmap.resolution_m**2 > 0.9 * 31
    assert not ((abs(x - 5.9) < 0.4) & (abs(y - 1.3) < 0.3)).any()
    assert np.abs(costmap.elevation_m[rows, columns]).max() < 0.03


def test_an_arms_path_leaves_the_box():
    def true_gap_m(path):
        centres, (low, high) = arm_path.spheres(path), arm_path.BOX
        beyond = np.maximum(np.maximum(low - centres, centres - high), 0)
        return np.linalg.norm(beyond, axis=-1).min() - arm_path.RADIUS_M

    assert true_gap_m(np.linspace(arm_path.START, arm_path.GOAL)) == -arm_path.RADIUS_M
    assert true_gap_m(arm_path.optimise(arm_path.map_the_cell(), arm_path.START, arm_path.GOAL)) > 0


def test_shapes_survive_pickling_in_frames_and_come_back_from_a_map():
    shapes = [
        gpblox.Box((0, 0, 1), (1, 1, 3)),
        gpblox.Sphere((0, 0, 9), 1),
        gpblox.Capsule((5, 0, 0), (6, 0, 0), 0.5),
    ]
    frame = gpblox.DepthFrame(np.full((60, 80), 2.0, "f4"), (60, 60, 39.5, 29.5), body=shapes)
    mapper = gpblox.Mapper()
    batch = mapper.integrate(pickle.loads(pickle.dumps(frame)), np.eye(4))
    assert batch.returns["used"] == 60 * 80 - 30 * 30
    assert [mapper.add_fixture(shape) for shape in shapes] == [1, 2, 3]
    assert list(map(repr, mapper.fixtures().values())) == list(map(repr, shapes))
    assert mapper.trajectory()[0][1] == pytest.approx(np.eye(4))
    assert mapper.costmap(0, 1).elevation_m is None


def test_maps_are_aligned_with_no_guess_and_keep_their_colours_and_classes():
    rng = np.random.default_rng(0)
    lows = rng.uniform((0.3, 0.3, 0), (3.3, 3.3, 0.8), (25, 3))
    scene = explore_frontiers.FLAT + [(low, low + rng.uniform(0.15, 0.5, 3)) for low in lows]
    fixed = gpblox.Mapper()
    for eye in (0.2, 0.2, 2), (3.8, 0.2, 2), (0.2, 3.8, 2), (3.8, 3.8, 2):
        pose, paint = boxes.looking(eye, (2, 2, 0.3)), np.full((1, 1, 3), (9, 8, 7), "u1")
        depth = boxes.depth_image(scene, pose)
        fixed.integrate(gpblox.DepthFrame(depth, boxes.CAMERA, color=paint, labels=[[5]]), pose)
    truth = boxes.looking((30, -4, 2), (0, 9, -20))
    moving = fixed.transformed(np.linalg.inv(truth))
    vertices = moving.mesh().vertices
    assert np.median(vertices["color"], 0).tolist() == [9, 8, 7]
    assert np.mean(vertices["label"] == 5) > 0.98
    with pytest.raises(gpblox.AlignmentError):
        gpblox.align(fixed, moving)
    assert align_anywhere(fixed, moving).fixed_from_moving == pytest.approx(truth, abs=0.03)
