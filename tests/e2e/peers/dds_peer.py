"""Publishes scans and images with Cyclone's Python binding and its own encoder, and prints what comes back."""

import time

import numpy as np
from cyclonedds.core import Policy, Qos
from cyclonedds.domain import DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from dds_messages import Cloud, Field, Header, Image, Time, Transforms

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
