<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS gives each process half a megabyte of shared memory, which is less than one image.
     Point FASTRTPS_DEFAULT_PROFILES_FILE here, for the driver and for the node. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>same_machine</transport_id>
      <type>SHM</type>
      <segment_size>33554432</segment_size>
      <maxMessageSize>4194304</maxMessageSize>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>other_machines</transport_id>
      <type>UDPv4</type>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="gpblox" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports>
        <transport_id>same_machine</transport_id>
        <transport_id>other_machines</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>
