"""Publishes scans and images with Cyclone's Python binding and its own encoder, and prints what comes back."""

import time

import numpy as np
from cyclonedds.core import Policy, Qos
from cyclonedds.domain import DomainParticipant
from cyclonedds.idl import make_idl_struct
from cyclonedds.idl.types import float64, int32, sequence, uint8, uint32
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic


def message(kind, **fields):
    package, name = kind.split("/")
    return make_idl_struct(name, f"{package}::msg::dds_::{name}_", fields)


Time = message("builtin_interfaces/Time", sec=int32, nanosec=uint32)
Header = message("std_msgs/Header", stamp=Time, frame_id=str)
Field = message("sensor_msgs/PointField", name=str, offset=uint32, datatype=uint8, count=uint32)
Cloud = message(
    "sensor_msgs/PointCloud2",
    header=Header,
    height=uint32,
    width=uint32,
    fields=sequence[Field],
    is_bigendian=bool,
    point_step=uint32,
    row_step=uint32,
    data=sequence[uint8],
    is_dense=bool,
)
Image = message(
    "sensor_msgs/Image",
    header=Header,
    height=uint32,
    width=uint32,
    encoding=str,
    is_bigendian=uint8,
    step=uint32,
    data=sequence[uint8],
)
Vector = message("geometry_msgs/Vector3", x=float64, y=float64, z=float64)
Turn = message("geometry_msgs/Quaternion", x=float64, y=float64, z=float64, w=float64)
Transform = message("geometry_msgs/Transform", translation=Vector, rotation=Turn)
Stamped = message("geometry_msgs/TransformStamped", header=Header, child_frame_id=str, transform=Transform)
Transforms = message("tf2_msgs/TFMessage", transforms=sequence[Stamped])

node = DomainParticipant()
sensor_data = Qos(Policy.Reliability.BestEffort, Policy.History.KeepLast(5))
scans = DataWriter(node, Topic(node, "rt/points", Cloud), sensor_data)
images = DataWriter(node, Topic(node, "rt/cam/image_raw", Image), sensor_data)
coloured = DataReader(node, Topic(node, "rt/coloured", Cloud), sensor_data)
transforms = DataReader(
    node,
    Topic(node, "rt/tf_static", Transforms),
    Qos(Policy.Reliability.Reliable(10**8), Policy.Durability.TransientLocal),
)
wall = np.array([(4, y / 20, z / 20) for y in range(-20, 20) for z in range(-10, 10)], dtype="<f4")
while True:
    header = Header(Time(*divmod(time.time_ns(), 10**9)), "laser")
    images.write(Image(header, 120, 160, "bgr8", 0, 480, bytes([30, 20, 200]) * 160 * 120))
    scans.write(
        Cloud(
            header,
            1,
            len(wall),
            [Field(axis, 4 * i, 7, 1) for i, axis in enumerate("xyz")],
            False,
            12,
            wall.nbytes,
            wall.tobytes(),
            True,
        )
    )
    time.sleep(0.1)
    for cloud in (sample for sample in coloured.take(5) if isinstance(sample, Cloud)):
        offset = next(field.offset for field in cloud.fields if field.name == "rgb")
        colors = np.array(cloud.data, np.uint8).reshape(cloud.width, -1)[:, offset : offset + 4].copy().view("<u4")
        print(cloud.header.frame_id, cloud.width, *(f"{color:06x}" for color in np.unique(colors)), flush=True)
    for link in (link for sample in transforms.take(5) for link in getattr(sample, "transforms", [])):
        print(link.header.frame_id, link.child_frame_id, *vars(link.transform.translation).values(), flush=True)
