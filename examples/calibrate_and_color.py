"""python calibrate_and_color.py RIG FOLDER"""

import sys

import rigfuse

rig_file, folder = sys.argv[1:]
result = rigfuse.calibrate(rig_file)
result.save(folder)
print(result)
print(f"Coloured {rigfuse.colorize(result.rig, output=folder).scans} scans")

# The same from arrays: one frame of each sensor.
frames = {sensor: [rigfuse.read(result.rig, sensor)[0]] for sensor in result.rig.sensors}
scan = rigfuse.colorize(result.rig, frames).frames[0]
print(f"A camera sees {(scan.data['camera'] != 255).sum()} of the first scan's {len(scan.xyz)} points")
