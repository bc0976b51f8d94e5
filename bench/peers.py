"""Runs another mapper on a recording, and prints its times as JSON.

It imports nothing of gpblox, so any Python that has the peer can run it. As in `gpblox bench`,
frames are in memory beforehand, and each time is the best of several passes.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

TRUNCATION_VOXELS = 3.0
VIEWS = 5
MAX_DEPTH_M = 5.0
MAX_LIDAR_RANGE_M = 35.0


def milliseconds(call: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    call(*arguments)
    return 1000 * (time.perf_counter() - start)


def depth_frames(folder: Path) -> Iterator[tuple[Any, Any]]:
    """Open3D images and camera-from-world matrices, from the 3DMatch layout."""
    import open3d

    for path in sorted(folder.glob("frame-*.depth.png")):
        pose = np.loadtxt(path.with_name(path.name.replace("depth.png", "pose.txt")))
        yield open3d.io.read_image(str(path)), np.linalg.inv(pose)


def voxel_block_grid(
    folder: Path, voxel_m: float, passes: int, mesh: Path | None
) -> dict[str, object]:
    """Open3D's faster TSDF. It extracts only if asked, as that aborts on some maps in 0.16."""
    import open3d

    geometry, tensor, float32 = open3d.t.geometry, open3d.core.Tensor, open3d.core.float32
    camera = tensor(np.loadtxt(folder / "camera-intrinsics.txt"))
    views = [
        (geometry.Image.from_legacy(depth), camera, tensor(pose), 1000.0, MAX_DEPTH_M)
        for depth, pose in depth_frames(folder)
    ]

    def fuse(grid: Any) -> None:
        for view in views:
            blocks = grid.compute_unique_block_coordinates(*view, TRUNCATION_VOXELS)
            grid.integrate(blocks, *view, TRUNCATION_VOXELS)

    def cast_rays(grid: Any) -> None:
        """From the poses that `gpblox bench` takes, with the blocks in view found beforehand."""
        for blocks, pose in casts:
            grid.ray_cast(
                blocks, small, pose, 320, 240, ["depth", "normal"], 1000.0, 0.1, MAX_DEPTH_M
            )

    times = []
    for _ in range(passes):
        grid = geometry.VoxelBlockGrid(("tsdf", "weight"), [float32] * 2, (1, 1), voxel_m, 8, 20000)
        times.append(milliseconds(fuse, grid) / len(views))
    report = {"version": open3d.__version__, "fuse_ms": min(times)}
    if mesh:
        (fx, _, _), (_, fy, _), _ = camera.numpy() * 320 / views[0][0].columns
        small = tensor(np.array([[fx, 0, 159.5], [0, fy, 119.5], [0, 0, 1]]))
        chosen = [views[(2 * i + 1) * len(views) // (2 * VIEWS)] for i in range(VIEWS)]
        casts = [
            (grid.compute_unique_block_coordinates(*v, TRUNCATION_VOXELS), v[2]) for v in chosen
        ]
        report["ray_cast_ms"] = min(milliseconds(cast_rays, grid) for _ in range(passes)) / VIEWS
        report["mesh_ms"] = min(milliseconds(grid.extract_triangle_mesh) for _ in range(passes))
        open3d.io.write_triangle_mesh(str(mesh), grid.extract_triangle_mesh().to_legacy())
    return report


def kitti_scans(folder: Path) -> Iterator[tuple[Any, Any]]:
    """Returns in the world, and the sensor's position."""

    def rigid(numbers: str) -> Any:
        return np.vstack([np.array(numbers.split(), float).reshape(3, 4), [0, 0, 0, 1]])

    calibration = dict(line.split(":") for line in (folder / "calib.txt").read_text().splitlines())
    camera_from_lidar = rigid(calibration["Tr"])
    poses = (folder / "poses.txt").read_text().splitlines()
    for path in sorted(folder.glob("velodyne/*.bin")):
        pose = np.linalg.inv(camera_from_lidar) @ rigid(poses[int(path.stem)]) @ camera_from_lidar
        points = np.fromfile(path, np.float32).reshape(-1, 4)[:, :3]
        points = points[np.linalg.norm(points, axis=1) <= MAX_LIDAR_RANGE_M]
        yield points @ pose[:3, :3].T + pose[:3, 3], pose[:3, 3].copy()


def vdb_volume(folder: Path, voxel_m: float, passes: int, _mesh: Path | None) -> dict[str, object]:
    """VDBFusion, which has one thread, in its fast mode: without space carving."""
    import vdbfusion

    scans = list(kitti_scans(folder))

    def fuse(volume: Any) -> None:
        for points, origin in scans:
            volume.integrate(points, origin)

    best = min(
        milliseconds(fuse, vdbfusion.VDBVolume(voxel_m, TRUNCATION_VOXELS * voxel_m))
        for _ in range(passes)
    )
    return {"version": vdbfusion.__version__, "fuse_ms": best / len(scans)}


def main() -> None:
    peers = {peer.__name__: peer for peer in (voxel_block_grid, vdb_volume)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=peers)
    parser.add_argument("input", type=Path)
    parser.add_argument("voxel", type=float)
    parser.add_argument("--mesh", type=Path, help="where to write Open3D's mesh")
    parser.add_argument("--passes", type=int, default=3)
    options = parser.parse_args()
    run = peers[options.peer]
    print(json.dumps(run(options.input, options.voxel, options.passes, options.mesh)))


if __name__ == "__main__":
    main()
