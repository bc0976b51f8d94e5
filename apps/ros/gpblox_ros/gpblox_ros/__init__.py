"""The ROS 2 node of gpblox; see docs/ros.md."""
