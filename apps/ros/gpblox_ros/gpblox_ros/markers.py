"""Chunks of a mesh as serialised markers.

A Python object for each vertex would take seconds. So rclpy serialises each marker with one point
and one colour, and arrays are spliced in for those. They grow by multiples of eight bytes, which
keeps all that follows aligned, whatever else the distribution's Marker has.
"""

import functools
import struct
from collections.abc import Callable, Sequence
from typing import Any

import gpblox
import numpy as np
from geometry_msgs.msg import Point
from gpblox._core import _class_color
from numpy.typing import NDArray
from rclpy.serialization import serialize_message
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

# From the vertices and the voxel size to red, green and blue, from 0 to 1.
Paint = Callable[[NDArray[np.void], float], NDArray[Any]]

MARK = 1.2345678912345e-300
PLACEHOLDER = struct.pack("<I3dI4f", 1, MARK, MARK, MARK, 1, 0, 0, 0, 0)
BYTES_PER_CORNER = 40

# Towards the light, which no two faces of a box meet alike.
LIGHT = np.array([0.48, 0.28, 0.83])

# Standard deviations in voxels, and their colours.
DEVIATIONS = np.log([0.01, 0.04, 0.15, 0.5])
HEAT = np.array([[48, 40, 120], [40, 130, 160], [100, 196, 100], [252, 228, 50]]) / 255


def lit(colors: NDArray[Any], vertices: NDArray[np.void]) -> NDArray[Any]:
    """RViz does not light a marker whose vertices have colours, so they carry the light."""
    normals = np.nan_to_num(np.asarray(vertices["normal"], float))
    return np.asarray(colors * (0.7 + 0.3 * normals @ LIGHT)[:, None])


def by_color(vertices: NDArray[np.void], _voxel_m: float) -> NDArray[Any]:
    colors = np.asarray(np.asarray(vertices["color"], float) / 255)
    is_plain = (colors == colors[0, 0]).all()  # A camera's own colours have their light.
    return lit(colors, vertices) if is_plain else colors


def by_label(vertices: NDArray[np.void], _voxel_m: float) -> NDArray[Any]:
    labels, places = np.unique(vertices["label"], return_inverse=True)
    return lit(np.array([_class_color(label) for label in labels.tolist()])[places] / 255, vertices)


def by_variance(vertices: NDArray[np.void], voxel_m: float) -> NDArray[Any]:
    deviations = 0.5 * np.log(np.maximum(vertices["variance_m2"], 1e-20) / voxel_m**2)
    heat = np.column_stack([np.interp(deviations, DEVIATIONS, channel) for channel in HEAT.T])
    return lit(heat, vertices)


PAINTS: dict[str, Paint] = {"color": by_color, "label": by_label, "variance": by_variance}


def corners_of(mesh: gpblox.Mesh) -> NDArray[np.uint32]:
    return (mesh.triangles if len(mesh.triangles) else mesh.segments).ravel()


@functools.cache
def stand_ins() -> tuple[list[Any], list[Any]]:
    return [Point(x=MARK, y=MARK, z=MARK)], [ColorRGBA()]


def serialised(
    chunks: Sequence[tuple[int, gpblox.Mesh]], frame: str, paint: Paint, voxel_m: float
) -> bytes:
    """A MarkerArray that replaces or deletes the markers with these ids."""
    markers, arrays = [], []
    for number, mesh in chunks:
        # Its stamp stays 0, so that RViz places it by the latest transform.
        marker = Marker(ns="gpblox", id=number, action=Marker.DELETE)
        marker.header.frame_id = frame
        markers.append(marker)
        if len(corners := corners_of(mesh)) == 0:
            continue
        marker.action, marker.frame_locked, marker.color.a = Marker.ADD, True, 1.0
        if len(mesh.triangles):
            marker.type = Marker.TRIANGLE_LIST
            marker.scale.x = marker.scale.y = marker.scale.z = 1.0
        else:
            marker.type, marker.scale.x = Marker.LINE_LIST, voxel_m / 2
        marker.points, marker.colors = stand_ins()
        colors = np.ones((len(mesh.vertices), 4), "<f4")
        colors[:, :3] = paint(mesh.vertices, voxel_m)
        count = struct.pack("<I", len(corners))
        points = mesh.vertices["position_m"].take(corners, 0)
        arrays.append(count + points.tobytes() + count + colors.take(corners, 0).tobytes())
    first, *others = serialize_message(MarkerArray(markers=markers)).split(PLACEHOLDER)
    return b"".join([first, *(part for pair in zip(arrays, others, strict=True) for part in pair)])


def deleting_all(frame: str) -> Any:
    marker = Marker(ns="gpblox", action=Marker.DELETEALL)
    marker.header.frame_id = frame
    return MarkerArray(markers=[marker])
