"""The trajectory from a rig's own scans, and the jobs that find one when they need it."""

import json
import os
import shutil

import numpy as np
import pytest
from bags import Recorder
from clouds import read_cloud, with_xyz, write_pcd, xyz
from conftest import calibrate, info, load_rig, rigfuse, save_rig, warnings
from numpy.lib.recfunctions import repack_fields
from paths import Poses, aligned_error, read_poses, rms, write_poses
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

ASKEW = Rotation.from_rotvec([1.2, -0.7, 2.0])


def simulated(factory, place, beams, scans):
    folder = factory.mktemp("simulated") / place
    rigfuse("simulate", "-o", folder, "--rig", place, "--beams", beams, "--shots", scans, "--no-camera")
    return folder


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return simulated(tmp_path_factory, "town", 32, 100)


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return simulated(tmp_path_factory, "walk", 16, 100)


@pytest.fixture(scope="module")
def tunnel(tmp_path_factory):
    return simulated(tmp_path_factory, "tunnel", 16, 230)


def follow(rig, folder, *arguments, code=0, **options):
    done = rigfuse("trajectory", rig, "-o", folder / "found.txt", "--json", *arguments, code=code, **options)
    return read_poses(folder / "found.txt"), json.loads(done.stdout)


def scans_of(recording):
    return sorted((recording / "lidar").iterdir())


def rig_of(files, folder, change=lambda cloud: cloud, **keys):
    (folder / "lidar").mkdir()
    for file in files:
        write_pcd(change(read_cloud(file)), folder / "lidar" / file.name)
    return save_rig({"sensors": {"lidar": {"type": "lidar", "data": "lidar"}}} | keys, folder)


def seen_from_start(truth, times):
    start = truth.at(times[:1])
    return start.rotations[0].inv().apply(truth.at(times).positions - start.positions)


def test_the_world_is_the_reference_at_its_first_scan_and_every_scan_has_a_pose(town, tmp_path):
    found, result = follow(town / "rig.yaml", tmp_path, env=os.environ | {"RIGFUSE_THREADS": "1"})
    assert (result["status"], result["scans"], result["warnings"], result["loops"]) == ("ok", 100, [], [])
    stamps = np.array([int(file.stem) / 1e9 for file in scans_of(town)])
    assert np.abs(found.times[:, None] - stamps).min(axis=0).max() < 1e-6
    assert rms(found.at(stamps).positions - seen_from_start(read_poses(town / "poses.txt"), stamps)) < 0.15
    assert aligned_error(found, read_poses(town / "poses.txt")) < 0.006
    assert "<svg" in (tmp_path / "found.report.html").read_text()
    alone = (tmp_path / "found.txt").read_bytes()
    follow(town / "rig.yaml", tmp_path, env=os.environ | {"RIGFUSE_THREADS": "2"})
    assert (tmp_path / "found.txt").read_bytes() == alone


VARIANTS = {
    "two scans a second": (5, lambda cloud: cloud, 0.03),
    "no point times": (1, lambda cloud: repack_fields(cloud[["x", "y", "z"]]), 0.01),
    "a narrow view": (1, lambda cloud: cloud[np.abs(np.arctan2(cloud["y"], cloud["x"])) < 0.6], 0.02),
    "a turned frame": (2, lambda cloud: with_xyz(cloud, ASKEW.apply(xyz(cloud))), 0.01),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_drive_is_followed_from_a_moving_start(town, tmp_path, variant):
    step, change, limit = VARIANTS[variant]
    found, result = follow(rig_of(scans_of(town)[::step], tmp_path, change), tmp_path)
    assert result["weak_stretches"] == []
    assert aligned_error(found, read_poses(town / "poses.txt")) < limit


def test_scattered_rays_are_followed(tmp_path, tmp_path_factory):
    livox = simulated(tmp_path_factory, "walk", 0, 50)
    assert aligned_error(follow(livox / "rig.yaml", tmp_path)[0], read_poses(livox / "poses.txt")) < 0.01


def test_the_motion_within_a_sweep_is_measured(walk, tmp_path):
    found, truth = follow(walk / "rig.yaml", tmp_path)[0], read_poses(walk / "poses.txt")
    stamps = np.array([int(file.stem) / 1e9 for file in scans_of(walk)])[5:-1]

    def bend(poses):
        """How far the middle of each sweep is turned from where a steady turn would put it."""
        start, middle, end = (poses.at(stamps + late).rotations for late in (0, 0.05, 0.1))
        return (start.inv() * middle).as_rotvec() - (start.inv() * end).as_rotvec() / 2

    assert rms(bend(found) - bend(truth)) < 0.35 * rms(bend(truth))


def test_all_lidars_contribute(town, tmp_path):
    """The reference sees the road alone, and the rest is in the frame of a second sensor."""
    shift = np.array([0.4, -0.2, 0.1])
    rig = rig_of(scans_of(town)[:30], tmp_path, lambda cloud: cloud[(cloud["z"] < -1.85) & (cloud["ring"] < 14)])
    result = follow(rig, tmp_path, code=3)[1]
    assert {stretch["cause"] for stretch in result["weak_stretches"]} >= {"free_shift", "free_turn"}
    (tmp_path / "second").mkdir()
    for file in scans_of(town)[:30]:
        cloud = read_cloud(file)
        cloud = cloud[cloud["z"] > -1.5]
        write_pcd(with_xyz(cloud, ASKEW.inv().apply(xyz(cloud) - shift)), tmp_path / "second" / file.name)
    both = load_rig(rig)
    pose = {"translation": shift.tolist(), "quaternion_xyzw": ASKEW.as_quat().tolist()}
    both["sensors"]["second"] = {"type": "lidar", "data": "second", "reference_from_sensor": pose}
    assert aligned_error(follow(save_rig(both, tmp_path), tmp_path)[0], read_poses(town / "poses.txt")) < 0.01


def test_a_tunnel_is_named_with_its_free_direction(tunnel, tmp_path):
    found, result = follow(tunnel / "rig.yaml", tmp_path, code=3)
    truth = read_poses(tunnel / "poses.txt")
    (stretch,) = result["weak_stretches"]
    inside = truth.at(np.array([stretch["first"], stretch["last"]])).positions[:, 0]
    assert 80 < inside[0] < 130 and 330 < inside[1] < 390
    assert stretch["cause"] == "free_shift" and stretch["direction"][0] > 0.99
    assert "the shift along the reference's x axis" in warnings(result)["weak_trajectory"]
    # It keeps its speed inside, and finds the true one again at the end.
    assert aligned_error(found, truth) < 10
    after = found.times > stretch["last"] + 1
    assert aligned_error(found.at(found.times[after]), truth) < 0.05


def test_given_poses_bridge_a_tunnel_and_keep_their_frame(tunnel, tmp_path):
    truth = read_poses(tunnel / "poses.txt")
    heading = Rotation.from_euler("z", 2.0)
    utm = Poses(truth.times, heading.apply(truth.positions) + [450_000, 5_400_000, 120], heading * truth.rotations)
    rough = utm.at(utm.times[::10])
    wander = 0.2 * np.sin((rough.times - rough.times[0])[:, None] * [0.9, 1.3, 0.7] + [0, 1, 2])
    write_poses(Poses(rough.times, rough.positions + wander, rough.rotations), tmp_path / "gnss.txt")
    rig = load_rig(tunnel / "rig.yaml") | {"trajectory": "gnss.txt"}
    found, result = follow(save_rig(rig, tmp_path), tmp_path)
    assert [stretch["bridged"] for stretch in result["weak_stretches"]] == [True]
    assert rms(found.positions - utm.at(found.times).positions) < rms(wander)


def test_poses_of_another_frame_or_time_are_named(town, tmp_path):
    truth = read_poses(town / "poses.txt")
    rig = rig_of(scans_of(town)[:30], tmp_path, trajectory="given.txt")
    write_poses(truth._replace(rotations=truth.rotations * ASKEW), tmp_path / "given.txt")
    found, result = follow(rig, tmp_path)
    assert "trajectory_mismatch" in warnings(result) and aligned_error(found, truth) < 0.02
    write_poses(truth._replace(times=truth.times + 1000), tmp_path / "given.txt")
    assert "shares no time" in rigfuse("trajectory", rig, "-o", tmp_path / "found.txt", code=2).stderr
    assert "given.txt" in rigfuse("trajectory", rig, "-o", tmp_path / "given.txt", code=2).stderr


def test_a_gap_is_named_and_crossed(town, tmp_path):
    files = scans_of(town)
    found, result = follow(rig_of(files[20:40] + files[55:75], tmp_path), tmp_path)
    assert "From 1.9 to 3.5 s" in warnings(result)["scan_gap"]
    assert aligned_error(found, read_poses(town / "poses.txt")) < 0.02


def test_scans_of_another_place_are_lost_tracking(town, walk, tmp_path):
    rig = rig_of(scans_of(town)[:20] + scans_of(walk)[20:40], tmp_path)
    result = follow(rig, tmp_path, code=3)[1]
    assert result["status"] == "undetermined" and "From 1.9 to" in warnings(result)["tracking_lost"]
    assert "tracking was lost" in rigfuse("map", rig, "-o", tmp_path / "map.ply", code=3).stderr


def test_damaged_and_untimed_scans(town, tmp_path):
    rig = rig_of([], tmp_path)
    for number, file in enumerate(scans_of(town)[:20]):
        shutil.copy(file, tmp_path / f"lidar/{number:06}.pcd")
    (tmp_path / "lidar/000007.pcd").write_text("no cloud")
    found, result = follow(rig, tmp_path)
    assert set(warnings(result)) == {"damaged_frame", "assumed_time"}
    truth = read_poses(town / "poses.txt")
    assert len(found.times) == 20 and aligned_error(found._replace(times=found.times + truth.times[0]), truth) < 0.01


def test_a_stray_point_time_does_not_stretch_a_sweep(town, tmp_path):
    def with_stray_time(cloud):
        cloud = cloud.copy()
        cloud["time"][100] = 4.29
        return cloud

    found, result = follow(rig_of(scans_of(town)[:12], tmp_path, with_stray_time), tmp_path)
    assert result["scans"] == 12 and aligned_error(found, read_poses(town / "poses.txt")) < 0.03


def test_unusable_scans_at_the_end_get_no_poses(town, tmp_path):
    files = scans_of(town)[:20]
    rig = rig_of(files, tmp_path)
    for file in files[5:]:
        write_pcd(read_cloud(file)[:10], tmp_path / "lidar" / file.name)
    found, result = follow(rig, tmp_path, code=3)
    assert "Only 5 of 20" in warnings(result)["scan_gap"] and np.ptp(found.times) < 0.7


def bag_with_imu(recording, folder, late, form, rate_unit=1.0, force_unit=1.0):
    """Its IMU is turned by ASKEW, has biases and noise, and stamps its samples `late`."""
    truth, recorder, random = read_poses(recording / "poses.txt"), Recorder(form), np.random.default_rng(1)
    for file in scans_of(recording):
        recorder.cloud("/points", int(file.stem), read_cloud(file))
    seconds = np.arange(len(truth.times)) / 100
    rates = (truth.rotations[:-2].inv() * truth.rotations[2:]).as_rotvec() / 0.02
    forces = truth.rotations.inv().apply(CubicSpline(seconds, truth.positions)(seconds, 2) + [0, 0, 9.81])[1:-1]
    rates = ASKEW.inv().apply(rates) + [0.01, -0.02, 0.005] + random.normal(0, 0.003, rates.shape)
    forces = ASKEW.inv().apply(forces) + [0.02, 0.01, -0.02] + random.normal(0, 0.03, rates.shape)
    unknown, start = np.zeros(9), int(scans_of(recording)[0].stem)
    for second, rate, force in zip(seconds[1:-1], rates / rate_unit, forces / force_unit, strict=True):
        values = [recorder.new("geometry_msgs/Quaternion", 0, 0, 0, 1), unknown]
        values += [recorder.new("geometry_msgs/Vector3", *rate), unknown]
        values += [recorder.new("geometry_msgs/Vector3", *force), unknown]
        recorder.add("/imu", "sensor_msgs/Imu", start + round((second + late) * 1e9), "imu", *values)
    return recorder.write(folder)


@pytest.mark.parametrize(
    ("place", "form", "units", "limit"), [("walk", "bag", (np.pi / 180, 9.81), 0.3), ("town", "db3", (1, 1), 1.0)]
)
def test_an_imu_is_placed_and_levels_the_world(request, tmp_path, place, form, units, limit):
    recording = request.getfixturevalue(place)
    found, result = follow(bag_with_imu(recording, tmp_path, 0.037, form, *units), tmp_path)
    imu, truth = result["imu"], read_poses(recording / "poses.txt")
    assert np.degrees((Rotation.from_quat(imu["quaternion_xyzw"]).inv() * ASKEW).magnitude()) < limit
    assert imu["time_offset"] == pytest.approx(-0.037, abs=0.002) and imu["levels_world"]
    up = found.rotations.inv().apply([0, 0, 1]) - truth.at(found.times).rotations.inv().apply([0, 0, 1])
    assert np.degrees(rms(up)) < 0.4
    assert aligned_error(found, truth) < 0.01


def test_an_imu_on_another_clock_is_left_out(walk, tmp_path):
    result = follow(bag_with_imu(walk, tmp_path, 2.3, "bag"), tmp_path)[1]
    assert "imu" not in result and "/imu" in warnings(result)["imu_unused"]


def test_map_and_live_follow_a_moving_rig_and_leave_a_still_one(town, tmp_path):
    files = scans_of(town)[:15]
    rig = rig_of(files, tmp_path)

    def points(rig, *command):
        done = rigfuse(*(command or ("map", rig, "-o")), tmp_path / "map.ply", "--voxel", 0.3)
        return info(tmp_path / "map.ply")["points"], done.stderr

    truth = read_poses(town / "poses.txt")
    from_start = Poses(truth.times, seen_from_start(truth, truth.times), truth.rotations[0].inv() * truth.rotations)
    write_poses(from_start, tmp_path / "true.txt")
    true, _ = points(save_rig(load_rig(rig) | {"trajectory": "true.txt"}, tmp_path, "true.yaml"))
    for command in ((), ("live", rig, "--speed", 0.5, "--map")):
        count, said = points(rig, *command)
        assert "The rig moves" in said and 0.85 * true < count < 1.15 * true
    for file in files:
        shutil.copy(files[0], tmp_path / "lidar" / file.name)
    assert "taken to stand still" in points(rig)[1]


def test_colorize_follows_the_rig_on_request(street, tmp_path):
    def colours(rig, *arguments):
        rigfuse("colorize", rig, "-o", tmp_path / "out", *arguments)
        return read_cloud(sorted((tmp_path / "out/lidar").iterdir())[1])["red"].astype(int)

    rig = load_rig(street / "rig.yaml")
    del rig["trajectory"]
    true, bare = colours(street / "rig.yaml"), save_rig(rig, tmp_path)
    wrong = [(np.abs(colours(bare, *flag) - true) > 30).mean() for flag in ([], ["--estimate-trajectory"])]
    assert wrong[1] < 0.3 * wrong[0]


def test_python_gives_the_same_poses(town, tmp_path):
    import rigfuse as module

    rig = rig_of(scans_of(town)[:10], tmp_path)
    found, result = follow(rig, tmp_path)
    estimate = module.trajectory(rig, output=tmp_path / "python.txt")
    assert estimate.result == result and estimate.status == "ok"
    assert (tmp_path / "python.txt").read_bytes() == (tmp_path / "found.txt").read_bytes()
    np.testing.assert_allclose([pose[:3, 3] for _, pose in estimate.poses], found.positions, atol=1e-6)
    assert module.build_map(rig, tmp_path / "map.ply", trajectory=estimate.poses).warnings == []


def test_nuscenes_agrees_with_its_published_poses(data, tmp_path):
    found, result = follow(data / "drive-nuscenes/rig.yaml", tmp_path)
    assert result["warnings"] == [] and aligned_error(found, read_poses(data / "drive-nuscenes/poses.txt")) < 0.23


@pytest.mark.parametrize("start", ["rig.yaml", "published.yaml"])
def test_kittis_map_is_crisper_than_kiss_icps(data, tmp_path, start):
    follow(data / "drive-kitti" / start, tmp_path)
    lidar = load_rig(data / "drive-kitti/rig.yaml")["sensors"]["lidar"]
    rigfuse(
        "map", save_rig({"sensors": {"lidar": lidar}, "trajectory": "found.txt"}, tmp_path), "-o", tmp_path / "m.ply"
    )
    assert info(tmp_path / "m.ply")["points"] < 1_800_000


def test_refine_does_not_take_a_moving_car_for_a_still_one(data, tmp_path):
    rig = load_rig(data / "drive-kitti/published.yaml")
    del rig["trajectory"]
    result = calibrate(save_rig(rig, tmp_path), tmp_path / "out", command="refine")
    found = np.array(result["sensors"]["camera"]["reference_from_sensor"])[:3, 3]
    assert "trajectory_estimated" in warnings(result)
    assert np.linalg.norm(found - rig["sensors"]["camera"]["reference_from_sensor"]["translation"]) < 0.1
