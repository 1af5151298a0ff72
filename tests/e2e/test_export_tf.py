"""Exports for tf go by the recording's frame ids, and fit into its tree."""

import shlex
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from bags import START, Recorder
from conftest import BUILD, rigfuse, save_rig
from hesai_packets import design_angles, hesai_packets
from rosbags.typesys import get_types_from_msg
from scipy.spatial.transform import Rotation
from test_export import TOP_FROM_FRONT, pose, pose_of_numbers
from test_hesai_robosense import capture

OPTICAL = [0, 0, 0, -0.5, 0.5, -0.5, 0.5]
SHIFT = [0.1, 0, -0.1, 0, 0, 0, 1]
COLOR = "camera_color_optical_frame"
OUSTER = {"os_lidar": ("os_sensor", [0, 0, 0.03618, 0, 0, 1, 0])}
REALSENSE = {"camera_color_frame": ("camera_link", SHIFT), COLOR: ("camera_color_frame", OPTICAL)}
ON_OUSTER = OUSTER | REALSENSE | {"camera_link": ("os_sensor", SHIFT)}
OTHER = pose([0.2, 0.4, 0], Rotation.from_euler("xyz", [-90, 1, -40], degrees=True))


def recorded_rig(folder, tree, lidar="os_lidar", cameras=((COLOR, TOP_FROM_FRONT),)):
    recorder = Recorder("mcap-plain")
    recorder.cloud("/points", START, np.rec.fromarrays(np.ones((3, 2), "f4"), names="x,y,z"), lidar)
    sensors = {"top": {"type": "lidar"}}
    for index, (frame, top_from_camera) in enumerate(cameras):
        recorder.image(f"/cam{index}/image", START, np.zeros((4, 4), "u1"), "mono8", frame)
        placed = {"reference_from_sensor": {"matrix": top_from_camera.tolist()}}
        sensors[f"cam{index}"] = {"type": "camera", "topic": f"/cam{index}/image"} | placed
    for child, (parent, numbers) in tree.items():
        recorder.tf("/tf_static", START, parent, child, numbers)
    bag = str(recorder.write(folder))
    return {"sensors": {name: sensor | {"data": bag} for name, sensor in sensors.items()}}


def exported_joints(rig, folder, *arguments):
    done = rigfuse("export", save_rig(rig, folder), "--to", "ros1-tf", *arguments)
    nodes = [shlex.split(node.get("args")) for node in ElementTree.fromstring(done.stdout).findall("node")]
    return {words[8]: (words[7], words[:7]) for words in nodes}, done.stderr


def lookup(tree, a, b):
    def root_from(frame):
        if frame not in tree:
            return frame, np.eye(4)
        root, root_from_parent = root_from(tree[frame][0])
        return root, root_from_parent @ pose_of_numbers(tree[frame][1])

    (root, root_from_a), (other_root, root_from_b) = root_from(a), root_from(b)
    assert root == other_root
    return np.linalg.solve(root_from_a, root_from_b)


@pytest.mark.parametrize(
    ("tree", "camera", "arguments", "joint"),
    [
        ({}, COLOR, [], ("os_lidar", COLOR)),
        ({}, "cam0_link", [], ("os_lidar", "cam0_link")),
        (ON_OUSTER, COLOR, [], ("os_sensor", "camera_link")),
        (ON_OUSTER, COLOR, ["--parent", "os_sensor"], ("os_sensor", "camera_link")),
        (ON_OUSTER, COLOR, ["--parent", "cam0"], ("os_sensor", "camera_link")),
        (OUSTER | REALSENSE, COLOR, [], ("os_lidar", "camera_link")),
        (OUSTER | REALSENSE, COLOR, ["--parent", "camera_link"], ("camera_link", "os_sensor")),
        (OUSTER | REALSENSE | {"os_sensor": ("camera_link", SHIFT)}, COLOR, [], ("camera_link", "os_sensor")),
        (OUSTER | {"os_sensor": ("eye", SHIFT)}, "eye", [], ("eye", "os_sensor")),
    ],
)
def test_one_joint_puts_the_camera_right(tree, camera, arguments, joint, tmp_path):
    rig = recorded_rig(tmp_path, tree, cameras=[(camera, TOP_FROM_FRONT)])
    joints, said = exported_joints(rig, tmp_path, *arguments)
    assert [(parent, child) for child, (parent, _) in joints.items()] == [joint]
    np.testing.assert_allclose(lookup(tree | joints, "os_lidar", camera), TOP_FROM_FRONT, atol=1e-7)
    assert ("already" in said) == (joint[1] in tree)


def test_cameras_on_one_mount_get_a_joint_each(tmp_path):
    tree = OUSTER | {
        "mast": ("os_sensor", SHIFT),
        "arm": ("mast", SHIFT),
        "a": ("mast", OPTICAL),
        "b": ("arm", OPTICAL),
    }
    rig = recorded_rig(tmp_path, tree, cameras=[("a", TOP_FROM_FRONT), ("b", OTHER)])
    base = ["--parent", "base", "--parent-from-reference", 1, 0, 2, 0, 0, 0]
    joints, _ = exported_joints(rig, tmp_path, *base)
    assert joints.keys() == {"os_sensor", "a", "arm"}
    for frame, expected in {"a": TOP_FROM_FRONT, "b": OTHER, "base": pose([-1, 0, -2], Rotation.identity())}.items():
        np.testing.assert_allclose(lookup(tree | joints, "os_lidar", frame), expected, atol=1e-7)
    assert exported_joints(rig, tmp_path, "--sensor", "cam1")[0].keys() == {"arm"}
    rigfuse("export", tmp_path / "input.yaml", "--to", "urdf", *base, "-o", tmp_path / "a.urdf")
    assert len(subprocess.check_output([BUILD / "tests/read_urdf", tmp_path / "a.urdf"]).splitlines()) == 4


def test_a_frame_of_the_tree_as_the_parent_of_a_matrix(tmp_path):
    rig = save_rig(recorded_rig(tmp_path, ON_OUSTER), tmp_path)
    matrices = yaml.safe_load(rigfuse("export", rig, "--to", "matrix", "--parent", "os_sensor").stdout)
    expected = pose_of_numbers(OUSTER["os_lidar"][1]) @ TOP_FROM_FRONT
    np.testing.assert_allclose(matrices["os_sensor_from_cam0"], expected, atol=1e-7)


def test_frame_ids_in_the_rig_file(tmp_path):
    rig = recorded_rig(tmp_path, {})
    rig["sensors"]["top"]["frame_id"] = "/os_sensor"
    rig["sensors"]["cam0"] |= {"frame_id": "eye", "data": "gone.mcap"}
    joints, said = exported_joints(rig, tmp_path)
    assert joints["eye"][0] == "os_sensor" and "its messages' frame, os_lidar" in said
    del rig["sensors"]["cam0"]["frame_id"]
    assert "Give its 'frame_id'" in exported_joints(rig, tmp_path)[1]
    rig["sensors"]["top"] = {"type": "lidar", "data": "a.pcap", "frame_id": "os_lidar"}
    assert "180 degrees" in rigfuse("export", save_rig(rig, tmp_path), "--to", "urdf", code=2).stderr


@pytest.mark.parametrize(("maker", "frame", "yaw"), [("ouster", "os_sensor", 0), ("hesai", "hesai", 90)])
def test_packets_are_exported_in_their_drivers_frame(maker, frame, yaw, tmp_path):
    rig = recorded_rig(tmp_path, {})
    recorder = Recorder("mcap-plain")
    packet = "ouster_sensor_msgs/msg/PacketMsg" if maker == "ouster" else "pandar_msgs/msg/PandarPacket"
    recorder.store.register(get_types_from_msg("uint8[] buf", packet))
    if maker == "ouster":
        recorder.add_bare("/ouster/lidar_packets", packet.replace("/msg", ""), START, np.zeros(8, "u1"))
    else:
        fields = "std_msgs/Header header\npandar_msgs/PandarPacket[] packets"
        recorder.store.register(get_types_from_msg(fields, "pandar_msgs/msg/PandarScan"))
        recorder.add("/pandar_packets", "pandar_msgs/PandarScan", START, frame, [])
    (tmp_path / maker).mkdir()
    rig["sensors"]["top"]["data"] = str(recorder.write(tmp_path / maker))
    frame_from_top = pose([0, 0, 0], Rotation.from_euler("z", yaw, degrees=True))
    joints, _ = exported_joints(rig, tmp_path)
    np.testing.assert_allclose(lookup(joints, frame, COLOR), frame_from_top @ TOP_FROM_FRONT, atol=1e-7)


def test_two_sensors_that_claim_one_frame(tmp_path):
    rig = recorded_rig(tmp_path, {}, cameras=[("left", TOP_FROM_FRONT), ("left", OTHER)])
    joints, said = exported_joints(rig, tmp_path)
    np.testing.assert_allclose(lookup(joints, "os_lidar", "left"), TOP_FROM_FRONT, atol=1e-7)
    np.testing.assert_allclose(lookup(joints, "os_lidar", "cam1"), OTHER, atol=1e-7)
    assert "another pose" in said


@pytest.mark.parametrize("is_joined", [False, True])
def test_autoware_gets_the_cameras_body_frame(is_joined, tmp_path):
    kit, body, optical = "sensor_kit_base_link", "camera0/camera_link", "camera0/camera_optical_link"
    tree = {
        optical: (body, OPTICAL),
        body: (kit, SHIFT),
        "top_base_link": (kit, SHIFT),
        "top": ("top_base_link", SHIFT),
    }
    rig = recorded_rig(tmp_path, tree if is_joined else {}, "top", [(optical, TOP_FROM_FRONT)])
    exported = yaml.safe_load(rigfuse("export", save_rig(rig, tmp_path), "--to", "autoware").stdout)
    assert {parent: set(children) for parent, children in exported.items()} == {
        kit: {body} if is_joined else {body, "top"}
    }
    for child, joint in exported[kit].items():
        turn = Rotation.from_euler("xyz", [joint["roll"], joint["pitch"], joint["yaw"]])
        tree[child] = (kit, [joint["x"], joint["y"], joint["z"], *turn.as_quat()])
    np.testing.assert_allclose(lookup(tree, "top", optical), TOP_FROM_FRONT, atol=1e-7)


def test_a_hesai_capture_is_exported_in_its_drivers_frame_until_it_is_converted(tmp_path):
    rig = recorded_rig(tmp_path, {})
    packets = hesai_packets("XT32", START / 1e9, 5, design_angles("XT32"))[0]
    rig["sensors"]["top"] |= {"data": str(capture(tmp_path, packets)), "frame_id": "hesai"}
    frame_from_top = pose([0, 0, 0], Rotation.from_euler("z", 90, degrees=True))
    joints, _ = exported_joints(rig, tmp_path)
    np.testing.assert_allclose(lookup(joints, "hesai", COLOR), frame_from_top @ TOP_FROM_FRONT, atol=1e-7)
    rigfuse("convert", save_rig(rig, tmp_path), "-o", tmp_path / "files")
    assert "hesai" not in (tmp_path / "files/rig.yaml").read_text()
