# The ROS 2 of PyPI lacks this package, so the tests build the one message that they need of it.
cmake_minimum_required(VERSION 3.22)
project(tf2_msgs)

foreach(package ament_cmake geometry_msgs rosidl_default_generators)
  find_package(${package} REQUIRED)
endforeach()
rosidl_generate_interfaces(${PROJECT_NAME} msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
