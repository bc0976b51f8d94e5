# A ZED 2 or ZED X, with the topics of zed_wrapper 4. Depth is in metres, and its colour is the left
# image's, so both have one camera.
/**:
  ros__parameters:
    world_frame: odom
    voxel_size_m: 0.05
    sensors: [camera]
    camera:
      kind: depth
      topic: /zed/zed_node/depth/depth_registered
      color: /zed/zed_node/rgb/image_rect_color
      min_range_m: 0.4
      max_range_m: 6.0
