"""Run by Debian's Python: publishes scans, images and odometry with rospy, and prints what comes back coloured."""

import struct

import rospy
from nav_msgs.msg import Odometry
from sensor_msgs import point_cloud2
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from std_msgs.msg import Header


def report(cloud):
    colors = {struct.unpack("<I", struct.pack("<f", rgb))[0] for (rgb,) in point_cloud2.read_points(cloud, ["rgb"])}
    print(cloud.header.frame_id, cloud.width, *(f"{color:06x}" for color in sorted(colors)), flush=True)


rospy.init_node("peer")
topics = {"/points": PointCloud2, "/cam/image_raw": Image, "/cam/camera_info": CameraInfo, "/odom": Odometry}
scans, images, lenses, poses = (rospy.Publisher(name, kind, queue_size=5) for name, kind in topics.items())
rospy.Subscriber("/coloured", PointCloud2, report)
wall = [(4, y / 20, z / 20) for y in range(-20, 20) for z in range(-10, 10)]
start = rospy.Time.now()
while not rospy.is_shutdown():
    header = Header(stamp=rospy.Time.now(), frame_id="laser")
    odometry = Odometry(header=Header(stamp=header.stamp, frame_id="odom"), child_frame_id="laser")
    odometry.pose.pose.orientation.w = 1
    odometry.pose.pose.position.y = (header.stamp - start).to_sec()
    poses.publish(odometry)
    lenses.publish(
        CameraInfo(
            header=header,
            width=640,
            height=480,
            distortion_model="plumb_bob",
            D=[0] * 5,
            K=[500, 0, 320, 0, 500, 240, 0, 0, 1],
        )
    )
    images.publish(Image(header, 480, 640, "bgr8", 0, 1920, bytes([30, 20, 200]) * 640 * 480))
    scans.publish(point_cloud2.create_cloud_xyz32(header, wall))
    rospy.sleep(0.1)
