<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS gives each process half a megabyte of shared memory, which is less than one image.
     Point FASTRTPS_DEFAULT_PROFILES_FILE here, for the driver and for the node.

     It names no network transport, as Humble would keep that under ROS_LOCALHOST_ONLY. The built-in
     transports stay on instead, and their shared memory is twice the socket's buffer. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>same_machine</transport_id>
      <type>SHM</type>
      <segment_size>33554432</segment_size>
      <maxMessageSize>4194304</maxMessageSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="gpblox" is_default_profile="true">
    <rtps>
      <sendSocketBufferSize>16777216</sendSocketBufferSize>
      <userTransports>
        <transport_id>same_machine</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>
