# The layout of Livox's message, so that the tests can publish it without the driver.
cmake_minimum_required(VERSION 3.22)
project(livox_ros_driver2)

foreach(package ament_cmake std_msgs rosidl_default_generators)
  find_package(${package} REQUIRED)
endforeach()
rosidl_generate_interfaces(${PROJECT_NAME} msg/CustomMsg.msg msg/CustomPoint.msg DEPENDENCIES std_msgs)
ament_package()
