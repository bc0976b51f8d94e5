# A ZED 2 or ZED X, with the topics of zed_wrapper 4 and 5. Depth is in metres, and its colour is the
# left image's, so both have one camera. That driver's odom starts at the camera, so the ground is
# looked for under it, as far down as the robot is high. On a robot, name its own base_frame.
/**:
  ros__parameters:
    world_frame: odom
    base_frame: zed_camera_link
    voxel_size_m: 0.05
    sensors: [camera]
    camera:
      kind: depth
      topic: /zed/zed_node/depth/depth_registered
      color: /zed/zed_node/rgb/color/rect/image|/zed/zed_node/rgb/image_rect_color
      min_range_m: 0.4
      max_range_m: 6.0
      filter_noise: true
    costmap:
      robot_height_m: 1.5
