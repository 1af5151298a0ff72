"""ROS 2 messages for Cyclone's Python binding."""

from cyclonedds.idl import make_idl_struct
from cyclonedds.idl.types import float64, int32, sequence, uint8, uint32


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
