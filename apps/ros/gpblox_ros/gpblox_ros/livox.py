"""Livox's CustomMsg, from its bytes. A Python object for each point would take too long."""

import array
import struct

from gpblox import InputError
from sensor_msgs.msg import PointCloud2, PointField

# A point has three more bytes, and one of padding.
POINT_BYTES = 20
FIELDS = [
    PointField(name=name, offset=4 * place, count=1, datatype=kind)
    for place, (name, kind) in enumerate(
        [("offset_time", PointField.UINT32), *((axis, PointField.FLOAT32) for axis in "xyz")]
    )
]


def as_cloud(data: bytes) -> PointCloud2:
    """Takes CDR, in which alignment counts from after the first four bytes."""
    order, body = "<" if data[1] & 1 else ">", memoryview(data)[4:]
    cloud = PointCloud2(height=1, fields=FIELDS, point_step=POINT_BYTES, is_bigendian=order == ">")
    stamp = cloud.header.stamp
    stamp.sec, stamp.nanosec, length = struct.unpack_from(order + "iII", body)
    cloud.header.frame_id = bytes(body[12 : 12 + length - 1]).decode(errors="replace")
    # Then come the time base, the count, the lidar's id and three spare bytes.
    start = (12 + length + 7) // 8 * 8 + 16
    (cloud.width,) = struct.unpack_from(order + "I", body, start)
    cloud.row_step = cloud.width * POINT_BYTES
    points = bytes(body[start + 4 :])
    if abs(len(points) - cloud.row_step) > 3:
        raise InputError("a CustomMsg is not laid out as Livox's is; publish PointCloud2 instead")
    cloud.data = array.array("B", points.ljust(cloud.row_step, b"\0"))
    return cloud
