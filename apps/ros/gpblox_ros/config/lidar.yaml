# A spinning lidar, with the topic of ouster_ros. Its scans are deskewed by their points' times.
/**:
  ros__parameters:
    world_frame: odom
    voxel_size_m: 0.2
    sensors: [lidar]
    lidar:
      kind: cloud
      topic: /ouster/points
      min_range_m: 1.0
      max_range_m: 40.0
    costmap:
      robot_height_m: 1.0
      max_step_m: 0.15
      size_m: 60.0
      rate_hz: 5.0
    mesh:
      rate_hz: 1.0
