"""Small valid inputs for each target of tests/fuzz/targets.cpp. A seed maps extensions to the files' contents."""

import json
import struct

import laspy
import numpy as np
from bags import FORMS, START, Recorder
from conftest import rigfuse
from foxglove import messages as fox
from hesai_packets import HESAI, angle_text, hesai_packets, unit_angles
from lens_files import FILES as LENS_FILES
from livox import FIRST_TYPES, SECOND_TYPES, first_packets, lvx_file, second_packets
from ouster_packets import ouster_metadata, ouster_packets
from packets import (
    MODELS,
    frames_of,
    position_packet,
    sentence,
    velodyne_capture,
    velodyne_packets,
    write_capture,
    write_hdl64_calibration,
)
from robosense_packets import ROBOSENSE, difop, robosense_angles, robosense_packets
from videos import coded_frames, video_file

LENS = {"size": [8, 6], "fx": 10.0, "fy": 10.0, "cx": 3.5, "cy": 2.5, "distortion": [0] * 5}
NMEA = "".join(
    map(
        sentence,
        [
            "GPRMC,235959.5,A,4807.0,N,01131.0,E,0,0,311223,,,A",
            "GNGGA,000001,4807.0,N,01131.0,E,1,08,0.9,5,M,4,M,,",
            "GPZDA,000002.00,01,01,2024,00,00",
        ],
    )
)
EXIF = b"II" + struct.pack("<HIHHHIII", 42, 8, 1, 274, 3, 1, 6, 0)
RIG = """version: 1
reference: a
sensors:
  a: {type: lidar, data: scans, time_offset: 0.1, sweep: {period: 0.1}}
  b:
    type: camera
    intrinsics: {model: opencv, size: [8, 6], fx: 10, fy: 10, cx: 3.5, cy: 2.5, distortion: [0.1, 0, 0, 0]}
    reference_from_sensor: {translation: [0, 0, 1], rpy_deg: [-90, 0, -90]}
    fixed: [x, yaw]
    prior_sigma: {y: 0.01}
  c: {type: laser2d, ball_center: above, tied_to: b,
      reference_from_sensor: {translation: [0, 0, 1], quaternion_xyzw: [0, 0, 0, 1]}}
target: """


def recorded(form):
    recorder = Recorder(form)
    points = np.rec.fromarrays(np.arange(16, dtype="f4").reshape(4, 4), names="x,y,z,time")
    ranges = np.ones(4, "f4")
    recorder.cloud("/points", START, points)
    recorder.add("/laser", "sensor_msgs/LaserScan", START, "laser", 0, 1.5, 0.5, 0.001, 0.1, 0.1, 30, ranges, ranges)
    point = recorder.new("livox_ros_driver/CustomPoint", 1, 1, 2, 3, 4, 5, 0)
    recorder.add("/livox", "livox_ros_driver/CustomMsg", START, "livox", START, 1, 1, np.zeros(3, "u1"), [point])
    for encoding, kind in {"mono8": "u1", "bayer_rggb8": "u1", "yuv422": "u2", "16UC1": "u2", "32FC1": "f4"}.items():
        recorder.image(f"/is_{encoding}", START, np.ones((4, 4), kind), encoding)
    hesai = np.frombuffer(hesai_packets("XT16", 1.7e9, 1, unit_angles("XT16"))[0][0][1], "u1")
    packet = recorder.new("hesai_ros_driver/UdpPacket", recorder.time(START), hesai, len(hesai))
    recorder.add("/hesai", "hesai_ros_driver/UdpFrame", START, "hesai", [packet])
    angles = robosense_angles("RS16")
    for sent in (difop("RS16", angles), robosense_packets("RS16", 1.7e9, 1, angles)[0][0][1]):
        recorder.add("/rslidar", "rslidar_msg/RslidarPacket", START, "rslidar", 0, 0, np.frombuffer(sent, "u1"))
    recorder.compressed("/compressed", START, "pgm", b"P5 2 2 255 abcd")
    recorder.camera_info("/camera_info", LENS)
    for step in range(2):
        recorder.tf("/tf", START + step, "odom", "lidar", [step, 0, 0, 0, 0, 0, 1])
        recorder.add(
            "/pose", "geometry_msgs/PoseStamped", START + step, "odom", recorder.pose([step, 0, 0, 0, 0, 0, 1])
        )
    return recorder


def containers(folder, prefix):
    for form in FORMS:
        if form.startswith(prefix):
            (folder / form).mkdir()
            path = recorded(form).write(folder / form)
            file = next(path.glob("*.db3*")) if path.is_dir() else path
            yield {file.suffix[1:]: file.read_bytes()}


def tiny_map(folder, extension):
    """What rigfuse writes for a corner of a street."""
    if not (folder / "street").exists():
        rigfuse("simulate", "-o", folder / "street", "--rig", "street", "--shots", 1)
    rigfuse("map", folder / "street/rig.yaml", "-o", folder / f"map.{extension}", "--voxel", 30)
    return {extension: (folder / f"map.{extension}").read_bytes()}


def clouds(folder):
    yield from (tiny_map(folder, extension) for extension in ("ply", "pcd", "las"))
    pcd = "FIELDS x y z t\nSIZE 4 4 4 4\nTYPE F F F U\nCOUNT 1 1 1 1\nWIDTH 1\nHEIGHT 1\nPOINTS 1\nDATA "
    yield {"pcd": pcd + "ascii\n1 2 3 4\n"}
    yield {"pcd": pcd.encode() + b"binary_compressed\n" + struct.pack("<IIB3fI", 17, 16, 15, 1, 2, 3, 4)}
    vertices = "element vertex 1\nproperty float x\nproperty float y\nproperty float z\n"
    yield {"ply": f"ply\nformat ascii 1.0\nelement f 1\nproperty list uchar int v\n{vertices}end_header\n1 0\n1 2 3\n"}
    yield from ({"csv": "x,y,z,intensity\n1,2,3,4\n"}, {"xyz": "1 2 3\n4 5 6\n"}, {"bin": np.ones(20, "f4").tobytes()})
    yield from ({"csv": "# units: mm\n# t (ns), pos_x [mm], pos_y, pos_z\n1,2,3,4\n"}, {"csv": ",0,1,2\n0,1.5,2,3\n"})
    points = np.random.default_rng(1).uniform([4, -1, -1, 0], [6, 1, 0, 0.1], (16, 4))
    yield from ({"bin": points.astype(kind).tobytes()} for kind in ("f4", "f8"))
    for array in (np.asfortranarray(points.reshape(2, 8, 4)), np.rec.fromarrays(points.T, names="x,y,z,t")):
        np.save(folder / "a.npy", array)
        yield {"npy": (folder / "a.npy").read_bytes()}
    las = laspy.read(folder / "map.las")
    las.vlrs.append(laspy.VLR("LASF_Projection", 34735, "", struct.pack("<8H", 1, 1, 0, 1, 3076, 0, 1, 9002)))
    for extension in ("las", "laz"):
        laspy.convert(las, point_format_id=3).write(folder / f"a.{extension}")
        yield {extension: (folder / f"a.{extension}").read_bytes()}


def packets(folder):
    for model in MODELS:
        sent = list(velodyne_packets(model, 1.7e9, 0.004, lambda *_: np.full(32, 900)))[:3]
        sent.append((1.7e9 + 0.01, position_packet(NMEA.splitlines()[0])))
        extension = "pcapng" if model == "VLP16" else "pcap"
        yield {extension: velodyne_capture(folder / f"a.{extension}", sent).read_bytes()}
    for model in HESAI:
        sent, _ = hesai_packets(model, 1.7e9, 2, unit_angles(model), echoes=2)
        frames = [(time, *frames_of(packet, 2368, 0)) for time, packet in sent]
        yield {"pcap": write_capture(folder / "b.pcap", frames).read_bytes(), "csv": angle_text(unit_angles(model))}
    yield {"csv": f"EEFF,1,1\n{angle_text(unit_angles('XT16'))}{'0f' * 32}"}
    for model in ROBOSENSE:
        sent, _ = robosense_packets(model, 1.7e9, 2, robosense_angles(model))
        sent.append((1.7e9, difop(model, robosense_angles(model))))
        frames = [(time, *frames_of(packet, 6699, 0)) for time, packet in sent]
        yield {"pcap": write_capture(folder / "b.pcap", frames).read_bytes()}
    write_hdl64_calibration(folder / "unit.yaml")
    yield {"yaml": (folder / "unit.yaml").read_bytes()}
    metadata = {"beam_altitude_angles": [1] * 16, "beam_azimuth_angles": [0] * 16, "lidar_mode": "512x10"}
    column = struct.pack("<QHHI", 10**9, 0, 1, 0) + struct.pack("<IHHI", 5000, 1, 2, 3) * 16 + b"\xff" * 4
    frames = [(1.7e9, frame) for frame in frames_of(column * 16, 7502, 1, mtu=1480)]
    yield {"pcap": write_capture(folder / "b.pcap", frames).read_bytes(), "json": json.dumps(metadata)}
    metadata = ouster_metadata("RNG15_RFL8_WIN8")
    frames = [(time, *frames_of(packet, 7502, 0)) for time, packet in ouster_packets(metadata, 2, columns=16)]
    yield {"pcap": write_capture(folder / "b.pcap", frames).read_bytes(), "json": json.dumps(metadata)}
    for livox in [first_packets(START, 2), *(second_packets(START, 2, kind) for kind in SECOND_TYPES)]:
        frames = [(1.7e9, *frames_of(packet, 56301, 0)) for _, packet, _ in livox]
        yield {"pcap": write_capture(folder / "b.pcap", frames).read_bytes()}


def lvx(_):
    for kind in FIRST_TYPES:
        yield {"lvx": lvx_file((1, 1), [("A", 0, 7, list(first_packets(START, 2, kind, "gps")), None)], 1)}
    yield {"lvx": lvx_file((1, 0), [("A", 0, 1, list(first_packets(START, 2, 0, "pps", as_floats=True)), None)])}
    devices = [(f"A{kind}", kind, 9, list(second_packets(START, 2, kind)), [1] * 6) for kind in (1, 2)]
    yield {"lvx2": lvx_file((2, 0), devices, 1)}


def translations(_):
    """Each after the number that the target has for its type."""
    at = {"timestamp": fox.Timestamp(1, 2), "frame_id": "a"}
    pose = fox.Pose(position=fox.Vector3(x=1), orientation=fox.Quaternion(w=1))
    kind = fox.PackedElementFieldNumericType.Float32
    fields = [fox.PackedElementField(name=name, offset=4 * i, type=kind) for i, name in enumerate("xyz")]
    link = fox.FrameTransform(parent_frame_id="a", child_frame_id="b", translation=fox.Vector3(x=1))
    messages = [
        fox.PointCloud(**at, pose=pose, point_stride=12, fields=fields, data=np.ones(6, "f4").tobytes()),
        fox.LaserScan(**at, pose=pose, end_angle=1, ranges=[1, 2], intensities=[3, 4]),
        fox.RawImage(**at, width=2, height=1, encoding="mono8", step=2, data=b"ab"),
        fox.CompressedImage(**at, format="png", data=b"ab"),
        fox.CompressedVideo(**at, format="h264", data=b"ab"),
        fox.CameraCalibration(**at, width=8, height=6, D=[0] * 5, K=[1] * 9),
        link,
        fox.FrameTransforms(transforms=[link, link]),
        fox.PoseInFrame(**at, pose=pose),
    ]
    yield from ({"pb": bytes([index]) + message.encode()} for index, message in enumerate(messages))
    for wire, form in (("ros1", "bag"), ("cdr", "db3")):
        for index, kind in ((4, "foxglove"), (10, "ffmpeg")):
            recorder = Recorder(form)
            recorder.video("/video", START, kind, "h264", b"ab")
            yield {wire: bytes([index]) + recorder.messages[0][3]}


def video(folder):
    for form, codec in (("mp4", "h264"), ("mkv", "h265")):
        yield {form: video_file(form, codec, count=4)}
        recorder = Recorder("mcap-plain")
        for index, data in coded_frames(codec, "bframes=2", count=4):
            recorder.video("/video", START + index, "image", codec, data)
        yield {"mcap": recorder.write(folder).read_bytes()}


def rigs(_):
    for target in (
        "{type: checkerboard, inner_corners: [8, 6], square: 0.09}",
        "{type: sphere, diameter: 1}",
        "{type: coded_triangle}",
    ):
        yield {"yaml": RIG + target}


def intrinsics(folder):
    (folder / "rig.yaml").write_text(next(rigs(folder))["yaml"])
    for form, extension in {"camera-info": "yaml", "kalibr": "yaml", "opencv": "yaml", "kitti": "txt"}.items():
        yield {extension: rigfuse("export", folder / "rig.yaml", "--to", form).stdout}
    yield from ({name.split(".")[1]: content} for name, (content, *_) in LENS_FILES.items())
    matrix = "<camera_matrix><rows>3</rows><cols>3</cols><data>9 0 4 0 9 3 0 0 1</data></camera_matrix>"
    yield {
        "xml": f"<opencv_storage><image_width>8</image_width><image_height>6</image_height>{matrix}</opencv_storage>"
    }


SEEDS = {
    "clouds": clouds,
    "bags": lambda folder: [*containers(folder, "bag"), *containers(folder, "db3")],
    "mcap": lambda folder: containers(folder, "mcap"),
    "messages": lambda _: [
        {wire: message[3]} for wire, form in (("ros1", "bag"), ("cdr", "db3")) for message in recorded(form).messages
    ],
    "translations": translations,
    "video": video,
    "packets": packets,
    "lvx": lvx,
    "nmea": lambda _: [{"nmea": NMEA}],
    "times": lambda _: [
        {"txt": text}
        for text in (
            "2011-09-26 13:04:32.345808896\n",
            "2200 345600.5\n2200 345601\n",
            "10.1 1\n10.6 0\n11.1 1\n12.1 1\n",
            "frame,sec,nsec,file\n7,1700000000,5000,a.png\n8,1700000001,0,7.png\n",
            "May 17, 2024 1:04:32.5 PM +02:00\n17/05/2024 13:04:33,25\n",
            "a_2021-10-26-16-21-29-468 a_20211026T162129.5Z 1700000000_5 16-21-29-468",
            NMEA,
        )
    ],
    "trajectories": lambda _: [
        {"txt": "1.5 0 0 0 0 0 0 1\n2.5 1 0 0 0 0 0 1\n"},
        {"txt": "1 0 0 0 0 1 0 0 0 0 1 0\n" * 2},
        {"csv": "#timestamp,p_x,p_y,p_z,q_w,q_x,q_y,q_z\n1403636580838555648,4,1,0,1,0,0,0\n"},
        {"csv": "week,tow,lat,lon,alt,roll,pitch,heading\n2200,1.5,48,11,500,1,2,90\n2200,2,48,11.1,500,1,2,91\n"},
        {"txt": "# format: sec nsec x [mm] y z q0 q1 q2 q3\n1 2 3 4 5 1 0 0 0\n"},
    ],
    "orientation": lambda _: [
        {"tif": EXIF},
        {"jpg": b"\xff\xd8\xff\xe1" + struct.pack(">H", len(EXIF) + 8) + b"Exif\0\0" + EXIF},
        {"png": b"\x89PNG\r\n\x1a\n" + struct.pack(">I", len(EXIF)) + b"eXIf" + EXIF + bytes(4)},
    ],
    "intrinsics": intrinsics,
    "rigs": rigs,
    "maps": lambda folder: [tiny_map(folder, "rfmap")],
}


def packed(seed):
    return b"".join(
        f"@@@{extension}\n".encode() + (data.encode() if isinstance(data, str) else data)
        for extension, data in seed.items()
    )
