from collections.abc import Sequence
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Path: TypeAlias = str | PathLike[str]
_Records: TypeAlias = NDArray[np.void]

__version__: str

class Error(RuntimeError): ...
class InputError(Error): ...
class FileError(Error): ...
class BackendError(Error): ...

class DepthFrame:
    """A view of images. `camera` is (fx, fy, cx, cy); integer depth is in mm, float in metres."""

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
    """A view of returns in the sensor's frame: x, y and z are the first three columns."""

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
    ) -> None: ...
    @property
    def points(self) -> NDArray[np.float32]: ...
    @property
    def labels(self) -> NDArray[np.uint16] | None: ...

class Recording:
    """Pairs of a frame and its pose, from any layout that the gpblox command reads."""

    def __init__(
        self,
        path: _Path,
        *,
        depth_scale: float | None = None,
        min_range_m: float | None = None,
        max_range_m: float | None = None,
        no_return_is_free: bool = False,
    ) -> None: ...
    @property
    def dimensions(self) -> int: ...
    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> tuple[DepthFrame | PointCloud, NDArray[np.float64]]: ...

class Batch:
    @property
    def points(self) -> int: ...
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

class Mapper:
    """Settings are named as in a config file, such as voxel_size_m=0.02."""

    def __init__(self, *, preset: str | None = None, **settings: float | _Path) -> None: ...
    @staticmethod
    def load(path: _Path, **settings: float | _Path) -> Mapper: ...
    def save(self, path: _Path) -> None: ...
    def sample(self, frame: DepthFrame | PointCloud, world_from_sensor: ArrayLike) -> Batch: ...
    def integrate(self, frame: DepthFrame | PointCloud, world_from_sensor: ArrayLike) -> Batch: ...
    def add(self, batch: Batch) -> None: ...
    def remove(self, batch: Batch) -> None: ...
    def merge(self, other: Mapper) -> None: ...
    def forget(self, min_m: ArrayLike, max_m: ArrayLike) -> None: ...
    def forget_beyond(self, centre_m: ArrayLike, radius_m: float) -> None: ...
    def declare_free(
        self, min_m: ArrayLike, max_m: ArrayLike, world_from_box: ArrayLike | None = None
    ) -> None: ...
    def update(self, budget_s: float | None = None) -> int:
        """Returns the number of leaves left to solve."""
    def query(self, points_m: ArrayLike, *, variance: bool = True, label: bool = True) -> _Records:
        """With the fields distance_m, variance_m2, gradient, label_probability and label."""
    def distance_to_class(self, label: int, points_m: ArrayLike) -> _Records: ...
    def class_probabilities(self, points_m: ArrayLike) -> list[dict[int, float]]: ...
    def occupancy(self, points_m: ArrayLike) -> NDArray[np.uint8]: ...
    def clearance(self, points_m: ArrayLike) -> _Records:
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
    def clearance_grid(self, min_m: ArrayLike, max_m: ArrayLike, spacing_m: float = 0) -> _Records:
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
    def info(self) -> dict[str, Any]: ...
    @property
    def backend(self) -> str: ...

class Robot:
    def __init__(
        self,
        mapper: Mapper,
        id: int,
        *,
        credibility: float = 1,
        max_message_bytes: int = ...,
        replay: int | None = None,
    ) -> None: ...
    def add(self, batch: Batch, frame: int | None = None) -> bool: ...
    def finish(self) -> None: ...
    def send(self, neighbours: Sequence[int]) -> list[bytes]: ...
    def receive(self, message: bytes) -> int: ...
    def is_level_with(self, neighbour: int) -> bool: ...
    def status(self) -> dict[str, Any]: ...
    def save_state(self, path: _Path) -> None: ...
    def load_state(self, path: _Path) -> None: ...

def credibilities(weights: ArrayLike) -> list[float]: ...
