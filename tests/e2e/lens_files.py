"""One lens as each tool writes it."""

import io
import json

import cv2
import numpy as np
import yaml

FX, FY, CX, CY = 500.5, 502.25, 322.5, 238.75
K = np.array([[FX, 0, CX], [0, FY, CY], [0, 0, 1]])
P = np.array([[430.5, 0, 320.25, 0], [0, 460.5, 240.5, 0], [0, 0, 1, 0]])
RADTAN = [-0.25, 0.08, 0.001, -0.002]
FIVE = [*RADTAN, 0.01]
FISHEYE = [-0.01, 0.004, -0.003, 0.0007]
SIZE = {"image_width": 640, "image_height": 480}
FLAT = {"fx": FX, "fy": FY, "cx": CX, "cy": CY}


def dump(*parts, **keys):
    return yaml.safe_dump({key: value for part in (*parts, keys) for key, value in part.items()}, sort_keys=False)


def named(names, values, prefix=""):
    return {prefix + name: value for name, value in zip(names.split(), values, strict=True)}


def matrix(values):
    values = np.atleast_2d(values)
    return {"rows": len(values), "cols": values.shape[1], "data": values.ravel().tolist()}


def storage(extension, under=None, **values):
    file = cv2.FileStorage(extension, cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    if under:
        file.startWriteStruct(under, cv2.FILE_NODE_MAP)
    for key, value in values.items():
        file.write(key, np.array(value, float) if isinstance(value, list) else value)
    if under:
        file.endWriteStruct()
    return file.releaseAndGetString()


def npz(save=np.savez, **arrays):
    stream = io.BytesIO()
    save(stream, **arrays)
    return stream.getvalue()


def ost(name="narrow_stereo", camera=K):
    def rows(values):
        return "\n".join(" ".join(f"{value:.6f}" for value in row) for row in np.atleast_2d(values))

    parts = {"camera matrix": camera, "distortion": FIVE, "rectification": np.eye(3), "projection": P}
    head = f"# oST version 5.0 parameters\n\n\n[image]\n\nwidth\n640\n\nheight\n480\n\n[{name}]\n\n"
    return head + "".join(f"{key}\n{rows(values)}\n\n" for key, values in parts.items())


def colmap(model, *values):
    return f"# Camera list with one line of data per camera:\n7 {model} 640 480 {' '.join(map(str, values))}\n"


ROS = dump(SIZE, camera_matrix=matrix(K), distortion_coefficients=matrix(FIVE), projection_matrix=matrix(P))
OPENCALIB = {"img_dist_w": 640, "img_dist_h": 480, "cam_K": {"data": K.tolist()}, "cam_dist": {"data": [FIVE]}}

# By file name: its content, and the model and coefficients that it holds.
FILES = {
    "ros.yaml": (ROS, "opencv", FIVE),
    "flat.yaml": (dump(SIZE, FLAT, named("k1 k2 p1 p2", RADTAN)), "opencv", RADTAN),
    "flat.txt": (dump(SIZE, FLAT, named("k1 k2 p1 p2 k3", FIVE)), "opencv", FIVE),
    "radial_first.json": (json.dumps(SIZE | FLAT | {"k3": 0.01} | named("k1 k2 p1 p2", RADTAN)), "opencv", FIVE),
    "nested.yaml": (dump(rig={"camera": {"K": K.tolist(), "D": FIVE}} | SIZE), "opencv", FIVE),
    "nested.xml": (storage(".xml", "front", **SIZE, camera_matrix=K, dist_coeffs=FIVE), "opencv", FIVE),
    "storage.json": (storage(".json", **SIZE, cameraMatrix=K, distCoeffs=FIVE), "opencv", FIVE),
    "grouped.yaml": (
        dump(resolution={"width": 640, "height": 480}, intrinsics=FLAT, distortion={"model": "KB4", "coeffs": FISHEYE}),
        "fisheye",
        FISHEYE,
    ),
    "says_fisheye.yaml": (
        dump(SIZE, model="fisheye", camera_matrix=K.tolist(), dist_coeffs=FISHEYE),
        "fisheye",
        FISHEYE,
    ),
    "says_fisheye.xml": (storage(".xml", **SIZE, camera_model="Fisheye", K=K, D=FISHEYE), "fisheye", FISHEYE),
    "flagged.yaml": (dump(SIZE, is_fisheye=True, K=K.tolist(), D=FISHEYE), "fisheye", FISHEYE),
    "unflagged.yaml": (dump(SIZE, fisheye_model=0, model="IMX219", K=K.tolist(), D=RADTAN), "opencv", RADTAN),
    "vins.yaml": (
        dump(
            SIZE,
            model_type="PINHOLE",
            fisheye=1,
            distortion_parameters=named("k1 k2 p1 p2", RADTAN),
            projection_parameters=FLAT,
        ),
        "opencv",
        RADTAN,
    ),
    "vins_fisheye.yaml": (
        dump(
            SIZE,
            model_type="KANNALA_BRANDT",
            projection_parameters=named("k2 k3 k4 k5 mu mv u0 v0", [*FISHEYE, *FLAT.values()]),
        ),
        "fisheye",
        FISHEYE,
    ),
    "orb_slam.yaml": (
        dump(
            named(
                "type width height fx fy cx cy k1 k2 k3 k4",
                ["KannalaBrandt8", 640, 480, *FLAT.values(), *FISHEYE],
                "Camera.",
            )
        ),
        "fisheye",
        FISHEYE,
    ),
    "euroc.yaml": (
        dump(
            resolution=[640, 480],
            camera_model="pinhole",
            intrinsics=list(FLAT.values()),
            distortion_model="radial-tangential",
            distortion_coefficients=RADTAN,
        ),
        "opencv",
        RADTAN,
    ),
    "opencalib.json": (json.dumps({"front-intrinsic": {"param": OPENCALIB}}, indent="\t"), "opencv", FIVE),
    "ost.txt": (ost(), "opencv", FIVE),
    "camera.ini": ("[externals]\n\ntranslation\n0 0 0\n\n" + ost("front"), "opencv", FIVE),
    "keys.ini": (
        "[camera]\n" + dump(SIZE, FLAT, named("k1 k2 p1 p2", RADTAN)).replace(": ", " = ") + 'model = "pinhole"\n',
        "opencv",
        RADTAN,
    ),
    "cameras.txt": (colmap("OPENCV", FX, FY, CX + 0.5, CY + 0.5, *RADTAN), "opencv", RADTAN),
    "colmap_fisheye.txt": (colmap("OPENCV_FISHEYE", FX, FY, CX + 0.5, CY + 0.5, *FISHEYE), "fisheye", FISHEYE),
    "stored.npz": (
        npz(mtx=K, dist=[FIVE], image_size=(640, 480), rvecs=np.array([[1], [1, 2]], object)),
        "opencv",
        FIVE,
    ),
    "deflated.npz": (
        npz(
            np.savez_compressed,
            map=np.zeros(999),
            model="fisheye",
            DIM=(640, 480),
            K=np.asfortranarray(K, ">f4"),
            D=FISHEYE,
        ),
        "fisheye",
        FISHEYE,
    ),
    "skew.yaml": (dump(SIZE, K=[FX, 0.117, CX, 0, FY, CY, 0, 0, 1], D=FIVE), "opencv", FIVE),
}
