"""The node's parameters. Each is declared from a field here, with its description."""

import dataclasses
import difflib
import os
from dataclasses import dataclass
from typing import Any, TypeVar

from gpblox import InputError
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

Group = TypeVar("Group")


def parameter(default: Any, about: str, *choices: str, item: type = str, least: float = 0) -> Any:
    """A tuple stands for a list of `item`."""
    details = {"about": about, "choices": choices, "item": item, "least": least}
    return dataclasses.field(default=default, metadata=details)


@dataclass(frozen=True)
class MapSettings:
    world_frame: str = parameter("odom", "The TF frame to map in; it should not jump")
    base_frame: str = parameter("base_link", "The robot's own, from which the ground is followed")
    start_radius_m: float = parameter(0.4, "So far around it, what is unknown at the start is free")
    radius_m: float = parameter(0.0, "What lies farther from the sensor is forgotten; 0 for never")
    body: tuple[str, ...] = parameter((), "The robot's parts, like 'hand sphere:0,0,0,0.1'")
    fixtures: tuple[str, ...] = parameter((), "Shapes in the world, like 'box:0,0,0,1,0.01,2'")
    sensors: tuple[str, ...] = parameter(("camera",), "Names, each with parameters of its own")
    voxel_size_m: float = parameter(0.0, "0 for that of config_file or the loaded map, or 0.05")
    scene: str = parameter("", "'changing' lets the surface follow", "", "static", "changing")
    backend: str = parameter("", "Where to compute", "", "auto", "cpu", "cuda")
    threads: int = parameter(0, "0 for one per core")
    memory_mib: int = parameter(0, "Far parts of the map go to disk beyond this; 0 for never")
    config_file: str = parameter("", "Any other settings of the map, in gpblox's YAML")
    is_flat: bool = parameter(True, "With laser scans alone, make a 2-D map")
    load_path: str = parameter("", "A map to start from")
    save_path: str = parameter("", "Where the map is saved at the end")
    save_period_s: float = parameter(0.0, "Save it this often as well; 0 for never")
    wait_s: float = parameter(0.5, "How long a frame waits for its transform and CameraInfo")
    queue_size: int = parameter(3, "Frames of a sensor that may always wait their turn", least=1)
    backlog_s: float = parameter(0.3, "More may, if they can all be mapped within this time")
    reliability: str = parameter(
        "auto", "Of subscriptions; auto follows the publishers", "auto", "reliable", "best_effort"
    )
    diagnostics_rate_hz: float = parameter(1.0, "0 turns them off")


@dataclass(frozen=True)
class SensorSettings:
    kind: str = parameter(
        "depth", "Image, PointCloud2 or CustomMsg, or LaserScan", "depth", "cloud", "scan"
    )
    topic: str = parameter("", "One that ends in /compressedDepth is a CompressedImage")
    camera_info: str = parameter("", "Empty for the one beside the topic")
    color: str = parameter("", "Of colour images, maybe /compressed; a|b takes either")
    labels: str = parameter("", "A topic of images of class ids")
    ignored_labels: tuple[int, ...] = parameter((), "Classes to keep out of the surface", item=int)
    depth_scale: float = parameter(0.0, "Units per metre; 0 for 1000 in 16-bit images, else 1")
    min_range_m: float = parameter(0.0, "0 for the usual one of its kind")
    max_range_m: float = parameter(0.0, "0 for the usual one of its kind")
    no_return_is_free: bool = parameter(False, "Take rays without a return to have met nothing")
    filter_noise: bool = parameter(False, "Drop specks, and the veils at edges")
    camera_axes: str = parameter(
        "opencv", "Of its TF frame", "opencv", "x-forward", "opengl", "ned"
    )
    depth_along_ray: bool = parameter(False, "Depths are ranges, and not along z")
    deskew: bool = parameter(True, "Use the times of a cloud's or a scan's points")
    sensor_frame: str = parameter("", "For a cloud in another frame: where its rays start")


@dataclass(frozen=True)
class CostmapSettings:
    rate_hz: float = parameter(10.0, "0 turns it off")
    robot_height_m: float = parameter(1.0, "Whatever reaches lower is in its way")
    max_step_m: float = parameter(0.1, "The highest step that it takes, up or down")
    max_slope_deg: float = parameter(20.0, "The steepest slope that it takes")
    low_m: float = parameter(0.15, "If set, a flat band along z replaces the ground", least=-1e4)
    high_m: float = parameter(1.0, "The top of that band", least=-1e4)
    size_m: float = parameter(0.0, "The side of a square around the sensor; 0 for the whole map")
    slice_rate_hz: float = parameter(2.0, "Of the distances in that grid; 0 turns them off")


@dataclass(frozen=True)
class MeshSettings:
    rate_hz: float = parameter(2.0, "0 turns it off")
    subdivisions: int = parameter(1, "Cells along a voxel's edge, up to 4", least=1)
    tolerance_voxels: float = parameter(0.1, "A chunk comes again once it has moved by this")
    repeat_s: float = parameter(5.0, "Or after this long, at 0.5 MB a round; 0 for never")


@dataclass(frozen=True)
class TeamSettings:
    id: int = parameter(-1, "Unique in the team; -1 for a robot that is alone", least=-1)
    topic: str = parameter("/gpblox_team", "The same for the whole team")
    members: tuple[int, ...] = parameter((), "Every id; empty for whoever is heard", item=int)
    credibility: float = parameter(1.0, "The weight of this robot's evidence")
    period_s: float = parameter(0.1, "Between messages to each neighbour", least=0.01)
    max_message_bytes: int = parameter(60000, "With the period, this caps each link", least=2048)
    state_path: str = parameter("", "Saved whenever the map is, and loaded at the start")
    shares_clock: bool = parameter(False, "All robots' stamps are of one clock, however far apart")


@dataclass(frozen=True)
class Settings:
    map: MapSettings
    sensors: dict[str, SensorSettings]
    costmap: CostmapSettings
    mesh: MeshSettings
    team: TeamSettings
    names_a_band: bool


def checked(name: str, value: Any, field: dataclasses.Field[Any]) -> Any:
    kind, details = type(field.default), field.metadata
    if kind is tuple:
        items = [] if value is None else value
        if isinstance(items, str | int | float) or any(
            type(item) is not details["item"] for item in items
        ):
            raise InputError(
                f"{name} is {value!r}, but must be a list of {details['item'].__name__}"
            )
        return tuple(item for item in items if item != "")
    if kind is float and type(value) is int:
        value = float(value)
    if type(value) is not kind:
        raise InputError(f"{name} is {value!r}, but must be a {kind.__name__}")
    if details["choices"] and value not in details["choices"]:
        raise InputError(f"{name} is {value!r}, but must be one of {details['choices']}")
    if kind in (int, float) and not value >= details["least"]:
        raise InputError(f"{name} is {value}, but must be at least {details['least']}")
    return os.path.expanduser(str(value)) if name.endswith(("_path", "_file")) else value


def declare(node: Node, group: type[Group], prefix: str = "") -> Group:
    values = {}
    for field in dataclasses.fields(group):  # type: ignore[arg-type]
        name = prefix + field.name
        descriptor = ParameterDescriptor(
            description=field.metadata["about"],
            additional_constraints=", ".join(filter(None, field.metadata["choices"])),
            read_only=True,
            dynamic_typing=True,  # So that 1 will do for 1.0.
        )
        default = list(field.default) or None if type(field.default) is tuple else field.default
        value = node.declare_parameter(name, default, descriptor).value
        values[field.name] = checked(name, value, field)
    return group(**values)


def resolved(node: Node, topic: str, owner: str) -> str:
    try:
        return str(node.resolve_topic_name(topic))
    except Exception as error:  # Its class differs between distributions.
        raise InputError(f"{owner}: '{topic}' is not a valid name of a topic") from error


def check_sensor(name: str, sensor: SensorSettings) -> None:
    if not sensor.topic:
        raise InputError(f"the sensor '{name}' has no topic; set {name}.topic")
    usual = SensorSettings()
    of_cameras = ("camera_info", "color", "labels", "camera_axes", "depth_along_ray")
    for option in ("deskew", "sensor_frame") if sensor.kind == "depth" else of_cameras:
        if getattr(sensor, option) != getattr(usual, option):
            raise InputError(f"{name}.{option} has no effect on a {sensor.kind}; check {name}.kind")


def read_settings(node: Node) -> Settings:
    """Raises InputError, also for a parameter that was given but does not exist."""
    general = declare(node, MapSettings)
    if len({*general.sensors, "costmap", "mesh", "team"}) != len(general.sensors) + 3:
        raise InputError("sensors must have different names, and not costmap, mesh or team")
    # rclpy has no public list of them.
    given = set(getattr(node, "_parameter_overrides", {}))
    settings = Settings(
        general,
        {name: declare(node, SensorSettings, f"{name}.") for name in general.sensors},
        declare(node, CostmapSettings, "costmap."),
        declare(node, MeshSettings, "mesh."),
        declare(node, TeamSettings, "team."),
        not given.isdisjoint({"costmap.low_m", "costmap.high_m"}),
    )
    known = list(node.get_parameters_by_prefix(""))
    for name in sorted(given):
        if name not in known and not name.startswith("qos_overrides."):
            near = difflib.get_close_matches(name, known, 1, 0)[0]
            raise InputError(f"there is no parameter {name}; did you mean {near}?")
    for name, sensor in settings.sensors.items():
        check_sensor(name, sensor)
    if settings.costmap.low_m > settings.costmap.high_m:
        raise InputError("costmap.low_m is above costmap.high_m")
    of_ground = {"costmap.robot_height_m", "costmap.max_step_m", "costmap.max_slope_deg"} & given
    if settings.names_a_band and of_ground:
        raise InputError(f"{min(of_ground)} has no effect on a band; leave out low_m and high_m")
    if general.radius_m and settings.team.id >= 0:
        raise InputError("a team cannot follow a robot that forgets; use memory_mib, not radius_m")
    if settings.map.save_period_s and not (general.save_path or settings.team.state_path):
        raise InputError("save_period_s needs a save_path")
    resolved(node, settings.team.topic, "team.topic")
    if settings.team.id < 0 and settings.team != TeamSettings():
        raise InputError("the parameters of a team need a team.id")
    return settings
