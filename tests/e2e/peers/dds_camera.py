"""Publishes raw 2 MP images, reliably or not, and prints the types that others announce for reading them."""

import struct
import sys
import time

from cyclonedds.builtin import BuiltinDataReader, BuiltinTopicDcpsSubscription
from cyclonedds.core import Policy, Qos
from cyclonedds.domain import DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.topic import Topic
from dds_messages import Header, Image, Time

SIZE = 1920 * 1080 * 3
# The binding takes seconds to write this many bytes one by one.
serialize_empty = Image.serialize
Image.serialize = (
    lambda *given, **options: serialize_empty(*given, **options)[:-4] + struct.pack("<I", SIZE) + bytes(SIZE)
)
node = DomainParticipant()
reliability = Policy.Reliability.Reliable(10**9) if sys.argv[1] == "reliable" else Policy.Reliability.BestEffort
images = DataWriter(node, Topic(node, "rt/cam/image_raw", Image), Qos(reliability, Policy.History.KeepLast(5)))
readers = BuiltinDataReader(node, BuiltinTopicDcpsSubscription)
print("ready", flush=True)
while not images.get_matched_subscriptions():
    time.sleep(0.05)
for _ in range(3):
    time.sleep(0.2)
    header = Header(Time(*divmod(time.time_ns(), 10**9)), "camera")
    images.write(Image(header, 1080, 1920, "bgr8", 0, 5760, b""))
    images.wait_for_acks(30 * 10**9)
print(
    "sent", *{reader.type_name for reader in readers.take(100) if reader.topic_name == "rt/cam/image_raw"}, flush=True
)
time.sleep(600)
