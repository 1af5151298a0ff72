"""Leaves each image out of a lens fit, ours and OpenCV's two, and prints how far each lens misses its corners.

Needs tests/e2e on PYTHONPATH.
"""

from held_out_boards import DATA
from lens_miss import held_out_rms

if __name__ == "__main__":
    for folder, camera in (("stereo-checkerboard", "left"), ("stereo-checkerboard", "right"), ("charuco", "camera")):
        for fit, (drawn, measured) in held_out_rms(DATA / folder / "rig.yaml", camera).items():
            print(f"{folder}, {camera}, {fit}: {drawn:.3f} px with the board as drawn, {measured:.3f} px as measured")
