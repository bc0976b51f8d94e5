# A RealSense D435 or D455, with the topics of realsense2_camera 4.55. Depth is in millimetres.
/**:
  ros__parameters:
    world_frame: odom
    voxel_size_m: 0.05
    sensors: [camera]
    camera:
      kind: depth
      topic: /camera/camera/depth/image_rect_raw
      color: /camera/camera/color/image_raw
      min_range_m: 0.3
      max_range_m: 4.0
      filter_noise: true
