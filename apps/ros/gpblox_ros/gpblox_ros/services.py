"""The node's services."""

import array
from collections.abc import Callable
from typing import Any

import gpblox
import numpy as np
from gpblox_msgs.srv import (
    ClearRegion,
    Fixtures,
    MapFile,
    QueryClass,
    QueryCollision,
    QueryDistance,
)
from numpy.typing import NDArray
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node

from gpblox_ros.atlas import Atlas
from gpblox_ros.shapes import shapes_in

Handler = Callable[[Any, Any], None]


def points_of(request: Any) -> NDArray[np.float64]:
    if len(request.points_m) % 3:
        raise gpblox.InputError("points_m must have three numbers for each point")
    return np.asarray(request.points_m, np.float64).reshape(-1, 3)


def packed(code: str, values: NDArray[Any]) -> "array.array[Any]":
    return array.array(code, values.astype(code).tobytes())


def answering(handler: Handler) -> Callable[[Any, Any], Any]:
    def answer(request: Any, response: Any) -> Any:
        try:
            handler(request, response)
            response.success = True
        except (gpblox.Error, MemoryError) as error:
            response.message = str(error)
        return response

    return answer


class Services:
    """They have a node of their own, so that a long one keeps no frame waiting."""

    def __init__(self, main: Node, atlas: Atlas) -> None:
        self._atlas = atlas
        self.node = Node(
            f"_{main.get_name()}_services",
            namespace=main.get_namespace(),
            use_global_arguments=False,
            start_parameter_services=False,
            enable_rosout=False,
        )
        side_by_side = ReentrantCallbackGroup()
        for name, kind, handler in (
            ("save_map", MapFile, self._save),
            ("load_map", MapFile, self._load),
            ("clear_region", ClearRegion, self._clear),
            ("edit_fixtures", Fixtures, self._edit_fixtures),
            ("query_distance", QueryDistance, self._distances),
            ("query_class", QueryClass, self._classes),
            ("query_collision", QueryCollision, self._collisions),
        ):
            full_name = main.resolve_service_name(f"~/{name}")
            self.node.create_service(
                kind, full_name, answering(handler), callback_group=side_by_side
            )

    def _save(self, request: Any, response: Any) -> None:
        response.digest = self._atlas.save(request.path)

    def _load(self, request: Any, response: Any) -> None:
        response.digest = self._atlas.load(request.path)

    def _clear(self, request: Any, _response: Any) -> None:
        if request.is_free:
            self._atlas.mapper.declare_free(request.min_m, request.max_m)
        else:
            self._atlas.require_alone("forgets a region", "set is_free, which holds for this robot")
            self._atlas.mapper.forget(request.min_m, request.max_m)

    def _edit_fixtures(self, request: Any, response: Any) -> None:
        mapper = self._atlas.mapper
        shapes = [one for text in request.add for one in shapes_in(text, "add")]
        if unknown := set(request.remove) - set(mapper.fixtures()):
            raise gpblox.InputError(f"the map has no fixture {min(unknown)}")
        response.added = [mapper.add_fixture(shape) for shape in shapes]
        for number in set(request.remove):
            mapper.remove_fixture(number)
        response.ids = list(mapper.fixtures())

    def _distances(self, request: Any, response: Any) -> None:
        mapper, points = self._atlas.mapper, points_of(request)
        if request.to_surface:
            answers, occupancy = mapper.query(points, label=False), mapper.occupancy(points)
        else:
            answers = mapper.clearance(points)
            occupancy = answers["occupancy"].astype(np.uint8)
        response.distances_m = packed("f", answers["distance_m"])
        response.variances_m2 = packed("f", answers["variance_m2"])
        response.gradients = packed("f", answers["gradient"])
        response.occupancies = packed("B", occupancy)

    def _classes(self, request: Any, response: Any) -> None:
        answers = self._atlas.mapper.query(points_of(request), variance=False)
        response.labels = packed("H", answers["label"])
        response.probabilities = packed("f", answers["label_probability"])

    def _collisions(self, request: Any, response: Any) -> None:
        chances = self._atlas.mapper.collision_probability(points_of(request), request.radii_m)
        response.probabilities = packed("f", chances)
