"""Writes bags with rosbags and mcap, and reads back what rigfuse converts them to."""

import mcap.writer
import numpy as np
from clouds import read_cloud
from conftest import rigfuse
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

START = 1_700_000_000_000_000_000
FORMS = "bag bag-bz2 bag-lz4 db3 db3-file db3-message ros2-mcap mcap-zstd mcap-lz4 mcap-plain mcap-ros1".split()
DEFINITIONS = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "velodyne_msgs/msg/VelodynePacket": "builtin_interfaces/Time stamp\nuint8[1206] data",
    "velodyne_msgs/msg/VelodyneScan": "std_msgs/Header header\nvelodyne_msgs/VelodynePacket[] packets",
    "hesai_ros_driver/msg/UdpPacket": "builtin_interfaces/Time stamp\nuint8[] data\nuint32 size",
    "hesai_ros_driver/msg/UdpFrame": "std_msgs/Header header\nhesai_ros_driver/UdpPacket[] packets",
    "rslidar_msg/msg/RslidarPacket": "std_msgs/Header header\nuint8 is_difop\nuint8 is_frame_begin\nuint8[] data",
    "foxglove_msgs/msg/CompressedVideo": "builtin_interfaces/Time timestamp\nstring frame_id\n"
    "uint8[] data\nstring format",
    "foxglove_msgs/msg/PackedElementField": "string name\nuint32 offset\nuint8 type",
    "foxglove_msgs/msg/PointCloud": "builtin_interfaces/Time timestamp\nstring frame_id\ngeometry_msgs/Pose pose\n"
    "uint32 point_stride\nfoxglove_msgs/PackedElementField[] fields\nuint8[] data",
}
for driver in ("livox_ros_driver", "livox_ros_driver2"):
    DEFINITIONS[f"{driver}/msg/CustomPoint"] = (
        "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\nuint8 reflectivity\nuint8 tag\nuint8 line"
    )
    DEFINITIONS[f"{driver}/msg/CustomMsg"] = (
        f"std_msgs/Header header\nuint64 timebase\nuint32 point_num\nuint8 lidar_id\n"
        f"uint8[3] rsvd\n{driver}/CustomPoint[] points"
    )


class Recorder:
    """Collects messages, then writes them in one of FORMS."""

    def __init__(self, form):
        self.form = form
        self.is_ros1 = form.startswith("bag") or form == "mcap-ros1"
        self.store = get_typestore(Stores.ROS1_NOETIC if self.is_ros1 else Stores.ROS2_HUMBLE)
        for name, text in DEFINITIONS.items():
            if name not in self.store.types:
                self.store.register(get_types_from_msg(text, name))
        self.messages = []

    def new(self, kind, *values):
        return self.store.types[kind.replace("/", "/msg/")](*values)

    def time(self, stamp):
        return self.new("builtin_interfaces/Time", *divmod(stamp, 10**9))

    def header(self, stamp, frame):
        return self.new("std_msgs/Header", *[0] * self.is_ros1, self.time(stamp), frame)

    def add(self, topic, kind, stamp, frame, *values):
        self.add_bare(topic, kind, stamp, self.header(stamp, frame), *values)

    def add_bare(self, topic, kind, stamp, *values):
        message = self.new(kind, *values)
        serialize = self.store.serialize_ros1 if self.is_ros1 else self.store.serialize_cdr
        self.messages.append(
            (stamp + 5_000_000, topic, message.__msgtype__, bytes(serialize(message, message.__msgtype__)))
        )

    def cloud(self, topic, stamp, points, frame="lidar", rows=1, padding=0):
        codes = {name: code + 1 for code, name in enumerate("i1 u1 i2 u2 i4 u4 f4 f8".split())}
        fields = [
            self.new("sensor_msgs/PointField", name, offset, codes[kind.str[1:]], 1)
            for name, (kind, offset) in points.dtype.fields.items()
        ]
        data = np.pad(np.frombuffer(points.tobytes(), np.uint8).reshape(rows, -1), ((0, 0), (0, padding)))
        layout = (points.dtype[0].byteorder == ">", points.itemsize, data.shape[1], data.ravel(), True)
        self.add(topic, "sensor_msgs/PointCloud2", stamp, frame, rows, len(points) // rows, fields, *layout)

    def image(self, topic, stamp, pixels, encoding, frame="camera"):
        data = np.frombuffer(pixels.tobytes(), np.uint8)
        layout = (encoding, int(pixels.dtype.byteorder == ">"), len(data) // len(pixels), data)
        self.add(topic, "sensor_msgs/Image", stamp, frame, *pixels.shape[:2], *layout)

    def compressed(self, topic, stamp, form, data, frame="camera"):
        self.add(topic, "sensor_msgs/CompressedImage", stamp, frame, form, np.frombuffer(data, np.uint8))

    def video(self, topic, stamp, kind, codec, data):
        payload, packet = np.frombuffer(data, np.uint8), "ffmpeg_image_transport_msgs/msg/FFMPEGPacket"
        if kind == "image":
            self.compressed(topic, stamp, codec, data)
        elif kind == "foxglove":
            self.add_bare(topic, "foxglove_msgs/CompressedVideo", stamp, self.time(stamp), "camera", payload, codec)
        else:
            middle = "int32 width\nint32 height\nstring encoding\nuint64 pts\nuint8 flags"
            text = f"uint8[] data\n{middle}" if self.is_ros1 else f"{middle}\nbool is_bigendian\nuint8[] data"
            if packet not in self.store.types:
                self.store.register(get_types_from_msg(f"std_msgs/Header header\n{text}", packet))
            values = (payload, 0, 0, codec, 0, 0) if self.is_ros1 else (0, 0, codec, 0, 0, False, payload)
            self.add(topic, packet.replace("/msg/", "/"), stamp, "camera", *values)

    def camera_info(self, topic, lens, frame="camera", projection=(0,) * 12, turn=(1, 0, 0, 0, 1, 0, 0, 0, 1)):
        matrix = np.array([lens["fx"], 0, lens["cx"], 0, lens["fy"], lens["cy"], 0, 0, 1.0])
        region = self.new("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        lens_part = (
            "plumb_bob",
            *(np.ravel(part).astype(float) for part in (lens["distortion"], matrix, turn, projection)),
        )
        self.add(topic, "sensor_msgs/CameraInfo", START, frame, *lens["size"][::-1], *lens_part, 0, 0, region)

    def pose(self, numbers, kind="Pose", position="Point"):
        parts = self.new(f"geometry_msgs/{position}", *numbers[:3]), self.new("geometry_msgs/Quaternion", *numbers[3:])
        return self.new(f"geometry_msgs/{kind}", *parts)

    def odometry(self, topic, stamp, world, body, numbers):
        still = self.new("geometry_msgs/Twist", *[self.new("geometry_msgs/Vector3", 0, 0, 0)] * 2)
        parts = [
            self.new(f"geometry_msgs/{kind}WithCovariance", part, np.zeros(36))
            for kind, part in [("Pose", self.pose(numbers)), ("Twist", still)]
        ]
        self.add(topic, "nav_msgs/Odometry", stamp, world, body, *parts)

    def tf(self, topic, stamp, parent, child, numbers):
        link = self.new(
            "geometry_msgs/TransformStamped",
            self.header(stamp, parent),
            child,
            self.pose(numbers, "Transform", "Vector3"),
        )
        self.add_bare(topic, "tf2_msgs/TFMessage", stamp, [link])

    def write(self, folder):
        self.messages.sort(key=lambda message: message[0])
        container, _, option = self.form.partition("-")
        path = folder / f"recording.{container}" if container in ("bag", "mcap") else folder / "recording"
        (self.write_mcap if container == "mcap" else self.write_rosbag)(path, container, option)
        return path

    def write_rosbag(self, path, container, option):
        if container == "bag":
            writer = rosbag1.Writer(path)
            writer.chunk_threshold = 20_000
            if option:
                writer.set_compression(writer.CompressionFormat[option.upper()])
        else:
            writer = rosbag2.Writer(
                path, version=8, storage_plugin=rosbag2.StoragePlugin["MCAP" if option == "mcap" else "SQLITE3"]
            )
            if option in ("file", "message"):
                writer.set_compression(rosbag2.CompressionMode[option.upper()], rosbag2.CompressionFormat.ZSTD)
        with writer:
            topics = {}
            for logged, topic, kind, data in self.messages:
                if topic not in topics:
                    topics[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(topics[topic], logged, data)

    def write_mcap(self, path, _, option):
        compression = mcap.writer.CompressionType[option.upper() if option in ("zstd", "lz4") else "NONE"]
        with path.open("wb") as stream:
            writer = mcap.writer.Writer(
                stream, chunk_size=20_000, compression=compression, use_chunking=option != "plain"
            )
            writer.start()
            channels = {}
            for logged, topic, kind, data in self.messages:
                if topic not in channels:
                    name, language, wire = (
                        (kind.replace("/msg", ""), "ros1msg", "ros1") if self.is_ros1 else (kind, "ros2msg", "cdr")
                    )
                    channels[topic] = writer.register_channel(topic, wire, writer.register_schema(name, language, b""))
                writer.add_message(channels[topic], logged, data, logged)
            writer.finish()


def converted_clouds(recording, folder):
    """By stamp, for a recording with one ranging sensor."""
    rigfuse("convert", recording, "-o", folder)
    return {
        int(path.stem): read_cloud(path) for path in sorted(folder.glob("*/*.pcd"), key=lambda path: int(path.stem))
    }
