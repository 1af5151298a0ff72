"""python map_on_cluster.py RIG MAP WORK [SCHEDULER]"""

import sys

import rigfuse.distributed

if __name__ == "__main__":
    rig_file, map_file, work, *scheduler = sys.argv[1:]
    print(
        rigfuse.distributed.build_map(
            rig_file, map_file, work, scheduler=next(iter(scheduler), None), frames_per_piece=2
        )
    )
