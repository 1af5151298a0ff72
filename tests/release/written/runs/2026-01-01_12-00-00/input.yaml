version: 1
reference: lidar
sensors:
  lidar:
    type: lidar
    data: shots/lidar
  camera:
    type: camera
    data: shots/camera
    intrinsics:
      model: opencv
      size: [640, 480]
      fx: 450.0
      fy: 451.0
      cx: 321.85
      cy: 238.15
      distortion: [-0.12, 0.05, 0.0006, -0.0004, 0.0]
target:
  type: checkerboard
  inner_corners: [8, 6]
  square: 0.09
