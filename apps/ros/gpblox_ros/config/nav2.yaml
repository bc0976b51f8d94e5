# Nav2's two costmaps, fed by gpblox with voxels of 5 cm. Merge it into your Nav2 parameters.
#
# A rolling static layer reads one cell of the grid at the centre of each of its own. It meets every
# cell, at any angle, only if its resolution is under 0.7 voxels.
local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      robot_base_frame: base_link
      robot_radius: 0.25
      update_frequency: 10.0
      rolling_window: true
      width: 4
      height: 4
      resolution: 0.025
      track_unknown_space: true
      # Most controllers drive through unknown cells. The grid never holds this value, so the layer
      # reads its -1 as 255, which is lethal.
      unknown_cost_value: 254
      plugins: [gpblox_layer, inflation_layer]
      gpblox_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /gpblox/costmap
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.5

# The planner may go through unknown cells, which the robot sees as it comes near.
global_costmap:
  global_costmap:
    ros__parameters:
      global_frame: map
      robot_base_frame: base_link
      robot_radius: 0.25
      update_frequency: 1.0
      # A costmap that does not roll takes the grid to be in its own frame, whatever the header says.
      rolling_window: true
      width: 30
      height: 30
      resolution: 0.035
      track_unknown_space: true
      plugins: [gpblox_layer, inflation_layer]
      gpblox_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_topic: /gpblox/costmap
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.5
