<?xml version="1.0"?>
<package format="3">
  <name>livox_ros_driver2</name>
  <version>0.1.0</version>
  <description>CustomMsg alone, for the tests</description>
  <maintainer email="gpblox@example.com">The gpblox project</maintainer>
  <license>MIT</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>std_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
