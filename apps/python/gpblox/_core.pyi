from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Path: TypeAlias = str | PathLike[str]
_Records: TypeAlias = NDArray[np.void]

__version__: str
_CLOUD_RANGE_M: tuple[float, float]

class Error(RuntimeError): ...
class InputError(Error): ...
class AlignmentError(InputError): ...
class FileError(Error): ...
class BackendError(Error): ...

class Box:
    """Its corners are in a frame of its own, which the 4 x 4 `pose` places."""

    def __init__(
        self, min_m: ArrayLike, max_m: ArrayLike, pose: ArrayLike | None = None
    ) -> None: ...
    @property
    def min_m(self) -> NDArray[np.float64]: ...
    @property
    def max_m(self) -> NDArray[np.float64]: ...
    @property
    def pose(self) -> NDArray[np.float64]: ...

class Sphere:
    def __init__(self, centre_m: ArrayLike, radius_m: float) -> None: ...
    @property
    def centre_m(self) -> NDArray[np.float64]: ...
    @property
    def radius_m(self) -> float: ...

class Capsule:
    def __init__(self, from_m: ArrayLike, to_m: ArrayLike, radius_m: float) -> None: ...
    @property
    def from_m(self) -> NDArray[np.float64]: ...
    @property
    def to_m(self) -> NDArray[np.float64]: ...
    @property
    def radius_m(self) -> float: ...

_Shape: TypeAlias = Box | Sphere | Capsule

class DepthFrame:
    """A view of images. `camera` is (fx, fy, cx, cy); integer depth is in mm, float in metres.

    `pose_covariance` is 6 x 6: x, y, z in metres, then rotations in radians, on the world's axes.
    """

    def __init__(
        self,
        depth: NDArray[Any],
        camera: Sequence[float],
        *,
        units_per_metre: float = ...,
        color: ArrayLike | None = None,
        labels: ArrayLike | None = None,
        ignored_labels: Sequence[int] = (),
        min_range_m: float = ...,
        max_range_m: float = ...,
        no_return_is_free: bool = False,
        time_s: float | None = None,
        color_camera: tuple[Sequence[float], ArrayLike] | None = None,
        label_camera: tuple[Sequence[float], ArrayLike] | None = None,
        pose_covariance: ArrayLike | None = None,
        source: str = "",
        body: Sequence[_Shape] = (),
        filter_noise: bool = False,
    ) -> None: ...
    @property
    def camera(self) -> tuple[float, float, float, float]: ...
    @property
    def depth(self) -> NDArray[np.uint16] | NDArray[np.float32]: ...
    @property
    def color(self) -> NDArray[np.uint8] | None: ...
    @property
    def labels(self) -> NDArray[np.uint16] | None: ...

class PointCloud:
    """A view of returns in the sensor's frame: x, y and z are the first three columns.

    `field_of_view` is the least and the most azimuth, and then elevation, in radians.
    """

    def __init__(
        self,
        points: ArrayLike,
        *,
        labels: ArrayLike | None = None,
        ignored_labels: Sequence[int] = (),
        min_range_m: float = ...,
        max_range_m: float = ...,
        no_return_is_free: bool = False,
        time_s: float | None = None,
        colors: ArrayLike | None = None,
        offsets_s: ArrayLike | None = None,
        velocity_m_s: ArrayLike = (0, 0, 0),
        spin_rad_s: ArrayLike = (0, 0, 0),
        pose_covariance: ArrayLike | None = None,
        source: str = "",
        field_of_view: Sequence[float] | None = None,
        body: Sequence[_Shape] = (),
        filter_noise: bool = False,
    ) -> None: ...
    @property
    def colors(self) -> NDArray[np.uint8] | None: ...
    @property
    def points(self) -> NDArray[np.float32]: ...
    @property
    def labels(self) -> NDArray[np.uint16] | None: ...

class Recording:
    """Pairs of a frame and its pose, from any layout that the gpblox command reads.

    The options are those of the command; see docs/datasets.md. Poses are 4 x 4 matrices.
    """

    def __init__(
        self,
        path: _Path,
        *,
        depth_scale: float | None = None,
        min_range_m: float | None = None,
        max_range_m: float | None = None,
        no_return_is_free: bool = False,
        body: Sequence[_Shape] = (),
        filter_noise: bool = False,
        use_color: bool = True,
        use_labels: bool = True,
        ignored_labels: Sequence[int] = (),
        depth: _Path | None = None,
        color: _Path | None = None,
        labels: _Path | None = None,
        classes: _Path | None = None,
        poses: _Path | None = None,
        pose_format: str | None = None,
        invert_poses: bool = False,
        pose_scale: float = 1,
        camera_axes: str = "opencv",
        body_from_sensor: ArrayLike | None = None,
        poses_of: str | None = None,
        points_in: str | None = None,
        deskew: bool = True,
        depth_along_ray: bool = False,
        intrinsics: Sequence[float] | None = None,
        distortion: Sequence[float] | None = None,
        fisheye: Sequence[float] | None = None,
        color_camera: tuple[Sequence[float], ArrayLike] | None = None,
        label_camera: tuple[Sequence[float], ArrayLike] | None = None,
    ) -> None: ...
    @property
    def dimensions(self) -> int: ...
    def check(self) -> None:
        """Raises InputError if its first frames disagree, as the gpblox command would."""
    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> tuple[DepthFrame | PointCloud, NDArray[np.float64]]: ...

class Batch:
    @property
    def points(self) -> int: ...
    @property
    def returns(self) -> dict[str, int]:
        """How many pixels were used, had no_return, or were out_of_range."""
    def scaled(self, factor: float) -> Batch: ...
    def inverse(self) -> Batch: ...

class Mesh:
    @property
    def vertices(self) -> _Records:
        """With the fields position_m, normal, variance_m2, color and label."""
    @property
    def triangles(self) -> NDArray[np.uint32]: ...
    @property
    def segments(self) -> NDArray[np.uint32]: ...

class Costmap:
    """Cell [row, column] starts at origin_m + resolution_m * (column, row), in the level frame."""

    @property
    def world_from_level(self) -> NDArray[np.float64]: ...
    @property
    def origin_m(self) -> NDArray[np.float64]: ...
    @property
    def resolution_m(self) -> float: ...
    @property
    def occupancy(self) -> NDArray[np.uint8]: ...
    @property
    def distance_m(self) -> NDArray[np.float32]: ...
    @property
    def elevation_m(self) -> NDArray[np.float32] | None:
        """Of a ground costmap; NaN where the ground is neither seen nor bridged."""

class Mapper:
    """Settings are named as in a config file, such as voxel_size_m=0.02."""

    def __init__(
        self, *, preset: str | None = None, config: _Path | None = None, **settings: float | _Path
    ) -> None: ...
    @property
    def config(self) -> dict[str, Any]:
        """Every setting, so that Mapper(**mapper.config) is an empty map like this one."""
    @staticmethod
    def load(path: _Path, **settings: float | _Path) -> Mapper: ...
    def save(self, path: _Path) -> None: ...
    def sample(self, frame: DepthFrame | PointCloud, world_from_sensor: ArrayLike) -> Batch: ...
    def integrate(self, frame: DepthFrame | PointCloud, world_from_sensor: ArrayLike) -> Batch: ...
    def add(self, batch: Batch) -> None: ...
    def remove(self, batch: Batch) -> None: ...
    def merge(self, other: Mapper) -> None: ...
    def transformed(self, pose: ArrayLike) -> Mapper: ...
    def forget(self, min_m: ArrayLike, max_m: ArrayLike) -> None: ...
    def forget_beyond(self, centre_m: ArrayLike, radius_m: float) -> None: ...
    def declare_free(
        self,
        min_m: ArrayLike,
        max_m: ArrayLike,
        world_from_box: ArrayLike | None = None,
        *,
        only_unknown: bool = False,
    ) -> None: ...
    def add_fixture(self, shape: _Shape) -> int: ...
    def remove_fixture(self, id: int) -> None: ...
    def fixtures(self) -> dict[int, _Shape]: ...
    def trajectory(self) -> list[tuple[float, NDArray[np.float64]]]:
        """The times and poses of its own frames, thinned."""
    def update(self, budget_s: float | None = None) -> int:
        """Returns the number of leaves left to solve."""
    def query(self, points_m: ArrayLike, *, variance: bool = True, label: bool = True) -> _Records:
        """With the fields distance_m, variance_m2, gradient, label_probability and label."""
    def distance_to_class(self, label: int, points_m: ArrayLike) -> _Records: ...
    def class_probabilities(self, points_m: ArrayLike) -> list[dict[int, float]]: ...
    def occupancy(self, points_m: ArrayLike) -> NDArray[np.uint8]: ...
    def clearance(self, points_m: ArrayLike, *, signed: bool = False) -> _Records:
        """With the fields distance_m, variance_m2, gradient and occupancy."""
    def collision_probability(
        self, centres_m: ArrayLike, radii_m: ArrayLike
    ) -> NDArray[np.float32]: ...
    def costmap(
        self,
        low_m: float = 0,
        high_m: float = 0,
        *,
        up: ArrayLike = (0, 0, 1),
        area_m: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> Costmap:
        """Of a band of heights. `area_m` is the lowest and the highest corner to cover."""
    def ground_costmap(
        self,
        robot_height_m: float,
        *,
        max_step_m: float = ...,
        max_slope_deg: float = ...,
        start_m: ArrayLike | None = None,
        area_m: tuple[ArrayLike, ArrayLike] | None = None,
        up: ArrayLike = (0, 0, 1),
    ) -> Costmap:
        """Of the ground that joins that under `start_m`, or else under the trajectory."""
    def clearance_grid(
        self, min_m: ArrayLike, max_m: ArrayLike, spacing_m: float = 0, *, signed: bool = False
    ) -> _Records:
        """Sample [i, j, k] is the clearance at min_m + spacing * (i, j, k); 0 is one voxel."""
    def mesh(self, *, subdivisions: int = ..., max_deviation_voxels: float = ...) -> Mesh: ...
    def save_ply(
        self, path: _Path, *, subdivisions: int = ..., max_deviation_voxels: float = ...
    ) -> None: ...
    def mesh_changes(
        self,
        since: int,
        *,
        subdivisions: int = ...,
        max_deviation_voxels: float = ...,
        tolerance_voxels: float = 0,
    ) -> tuple[int, dict[tuple[int, int, int], Mesh]]:
        """The revision to pass next time, and the chunks that have changed."""
    def ray_cast(
        self,
        camera: Sequence[float],
        width: int,
        height: int,
        world_from_camera: ArrayLike,
        *,
        max_range_m: float = ...,
    ) -> _Records:
        """An image with the fields depth_m, variance_m2, normal and label."""
    def digest(self) -> str: ...
    def obstacle_digest(self) -> str: ...
    def info(self) -> dict[str, Any]: ...
    @property
    def backend(self) -> str: ...
    @property
    def clock_warning(self) -> str: ...

class Robot:
    def __init__(
        self,
        mapper: Mapper,
        id: int,
        *,
        credibility: float = 1,
        max_message_bytes: int = ...,
        replay: int | None = None,
        team: Sequence[int] = ...,
        paced: bool = False,
        shares_clock: bool = False,
    ) -> None: ...
    def add(self, batch: Batch, frame: int | None = None) -> bool: ...
    def finish(self) -> None: ...
    def send(self, neighbours: Sequence[int]) -> list[bytes]: ...
    def receive(self, message: bytes) -> int: ...
    def is_level_with(self, neighbour: int) -> bool: ...
    def status(self) -> dict[str, Any]: ...
    def save_state(self, path: _Path) -> None: ...
    def load_state(self, path: _Path) -> None: ...

class Alignment:
    @property
    def fixed_from_moving(self) -> NDArray[np.float64]: ...
    @property
    def overlap(self) -> float: ...
    @property
    def agreement(self) -> float: ...
    @property
    def covariance(self) -> NDArray[np.float64]: ...

def align(
    fixed: Mapper, moving: Mapper | DepthFrame | PointCloud, guess: ArrayLike | None = None
) -> Alignment:
    """Raises AlignmentError if they overlap too little, disagree, or leave a direction open."""

def credibilities(weights: ArrayLike) -> list[float]: ...

# The front end of gpblox-bag and the ROS node. It is private.

_Matrix: TypeAlias = NDArray[np.float64]

class _Redirect:
    def __init__(self, stdout: bool, stderr: bool) -> None: ...
    def __enter__(self) -> None: ...
    def __exit__(self, *raised: object) -> None: ...

class _Track:
    def __init__(self, max_gap_s: float, /) -> None: ...
    def add(self, time_s: float, pose: _Matrix, /) -> None: ...
    def forget_before(self, time_s: float, /) -> None: ...
    def covers(self, time_s: float, /) -> bool: ...
    def at(self, time_s: float, /) -> _Matrix | None: ...

class _Frame:
    @overload
    def __init__(self, frame: DepthFrame, pose: _Matrix, /) -> None: ...
    @overload
    def __init__(
        self, cloud: PointCloud, pose: _Matrix, units: float, anchored: bool, /
    ) -> None: ...
    @property
    def warnings(self) -> list[str]: ...
    @property
    def position_m(self) -> NDArray[np.float64]: ...
    @property
    def pose(self) -> _Matrix: ...
    def set_body(self, body: Sequence[_Shape], /) -> None: ...
    def sample_with(self, mapper: Mapper, /) -> Batch: ...
    def add_sweep(
        self, times: Sequence[float], time_s: float, pose_at: Callable[[float], _Matrix | None], /
    ) -> None: ...

class _Convention:
    def __init__(
        self, inverted: bool, axes: str, units: float, mounting: _Matrix, along_ray: bool, /
    ) -> None: ...
    def apply_to(self, frame: _Frame, /) -> None: ...
    def world_from_sensor(self, written: _Matrix, /) -> _Matrix: ...

class _Preflight:
    def __init__(self, name: str, convention: _Convention, frames: int, /) -> None: ...
    def wanted(self) -> int | None: ...
    def offer(self, frame: _Frame | None, /) -> None: ...
    def judge(self) -> None: ...

class _Watch:
    def add(self, frame: _Frame, /) -> tuple[bool, str]: ...
    @property
    def agreement(self) -> float | None: ...

class _Session:
    def __init__(
        self,
        name: str,
        out: _Path,
        config: _Path | None,
        settings: dict[str, str],
        check: bool,
        resume: bool,
        checkpoint_s: float,
        /,
    ) -> None: ...
    def add(self, frame: _Frame, name: str, sensor: str, /) -> None: ...
    def finish(self, skipped: int, /) -> str: ...
    @property
    def mapper(self) -> Mapper: ...

def _pose_from(numbers: ArrayLike, /) -> _Matrix: ...
def _lens_map(
    coefficients: Sequence[float],
    fisheye: bool,
    camera: Sequence[float],
    width: int,
    height: int,
    /,
) -> NDArray[np.int32]: ...
def _parse_shapes(text: str, /) -> list[_Shape]: ...
def _class_color(label: int, /) -> tuple[int, int, int]: ...
def _guard_outputs(outputs: Sequence[_Path], inputs: Sequence[_Path], /) -> None: ...
def _warn(message: str, /) -> None: ...
def _note(message: str, /) -> None: ...
def _interrupted() -> bool: ...
