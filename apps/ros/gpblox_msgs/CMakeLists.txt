cmake_minimum_required(VERSION 3.22)
project(gpblox_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)

rosidl_generate_interfaces(gpblox_msgs
  msg/TeamMessage.msg
  srv/ClearRegion.srv
  srv/Fixtures.srv
  srv/MapFile.srv
  srv/QueryClass.srv
  srv/QueryCollision.srv
  srv/QueryDistance.srv)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
