"""From ROS messages to posed frames, for bags and for the live node alike. It is private."""
