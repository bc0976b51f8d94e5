"""A room of boxes, and a robot with a camera, a lidar and a laser."""

import array

import gpblox
import numpy as np
from sensor_msgs.msg import CameraInfo, Image, LaserScan, PointCloud2, PointField
from stage import LATCHED, camera_info, header, image, transform
from tf2_msgs.msg import TFMessage

CAMERA, WIDTH, HEIGHT = (100, 100, 79.5, 59.5), 160, 120
ROOM = (-2, -2, 0), (3, 2, 2.5)
CUPBOARD = (2.2, 0.8, 0), (3, 1.5, 1.2)
PERSON = (1.6, -0.4, 0), (1.9, 0, 1.7)
# The camera's optical frame on the robot.
MOUNTING = 0.125, 0, 0.625, -0.5, 0.5, -0.5, 0.5
BODY_FROM_CAMERA = np.array([[0, 0, 1, 0.125], [-1, 0, 0, 0], [0, -1, 0, 0.625], [0, 0, 0, 1]])
TF = {"tf": (TFMessage, 100), "tf_static": (TFMessage, LATCHED)}


def ranges(origin, rays, things=()):
    with np.errstate(divide="ignore", invalid="ignore"):

        def crossings(box):
            both = (np.array(box) - origin)[:, None] / rays
            return both.min(0).max(1), both.max(0).min(1)

        nearest = crossings(ROOM)[1]
        for enter, leave in map(crossings, (CUPBOARD, *things)):
            nearest = np.where((enter > 0) & (enter < leave), np.minimum(enter, nearest), nearest)
    return nearest


def place(step):
    """Of the robot. Its numbers are exact in binary, so TF gives them back unchanged."""
    return np.array([step % 8 / 16, (step % 24 - 12) / 16, 0])


def view(step, things=()):
    """Depth in millimetres, colours, labels and the camera's pose."""
    pose = BODY_FROM_CAMERA.copy()
    pose[:3, 3] += place(step)
    v, u = np.mgrid[:HEIGHT, :WIDTH]
    rays = np.dstack([(u - CAMERA[2]) / CAMERA[0], (v - CAMERA[3]) / CAMERA[1], 1 + 0 * u])
    rays = rays.reshape(-1, 3) @ pose[:3, :3].T
    depth = ranges(pose[:3, 3], rays, things)
    is_floor = (pose[2, 3] + depth * rays[:, 2] < 1e-6).reshape(HEIGHT, WIDTH)
    color = np.where(is_floor[..., None], [255, 0, 0], [0, 0, 255]).astype("u1")
    millimetres = np.round(1000 * depth).astype("u2").reshape(HEIGHT, WIDTH)
    return millimetres, color, (2 + is_floor).astype("u1"), pose


def offline(steps):
    mapper = gpblox.Mapper()
    for depth, _, _, pose in map(view, steps):
        mapper.integrate(gpblox.DepthFrame(depth, CAMERA), pose)
    return mapper


class Robot:
    def __init__(self, stage, prefix=""):
        self.stage, self.prefix = stage, prefix
        self.body, self.camera = prefix + "base_link", prefix + "camera"

    def switch_on(self, has_info=True, qos=100, more=None):
        topics = {f"{self.prefix}depth/image": (Image, qos)} | (more or {})
        if has_info:
            topics[f"{self.prefix}depth/camera_info"] = CameraInfo, LATCHED
        self.stage.offer(topics)
        if has_info:
            info = camera_info(self.camera, CAMERA, WIDTH, HEIGHT)
            self.stage.publish(f"{self.prefix}depth/camera_info", info)

    def mount(self):
        self.stage.publish("tf_static", transform(0, self.body, self.camera, MOUNTING))

    def move(self, seconds, step):
        self.stage.publish("tf", transform(seconds, "odom", self.body, [*place(step), 0, 0, 0, 1]))

    def show(self, seconds, pixels, topic="depth/image"):
        self.stage.publish(self.prefix + topic, image(seconds, self.camera, pixels))

    def look(self, seconds, step, things=()):
        """The frame goes before its transform, as with real odometry."""
        self.show(seconds, view(step, things)[0])
        self.move(seconds, step)


def cloud(seconds, frame, points, offsets_s):
    rows = np.column_stack([points, offsets_s]).astype("<f4")
    message = PointCloud2(header=header(seconds, frame), height=1, width=len(rows), point_step=16)
    message.fields = [
        PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1)
        for i, name in enumerate(("x", "y", "z", "time"))
    ]
    message.row_step, message.data = rows.nbytes, array.array("B", rows.tobytes())
    return message


def scan(seconds, frame, origin):
    angles = np.linspace(-3, 3, 601)
    rays = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return LaserScan(
        header=header(seconds, frame),
        angle_min=-3.0,
        angle_increment=0.01,
        range_max=20.0,
        ranges=array.array("f", ranges(origin, rays)),
    )
