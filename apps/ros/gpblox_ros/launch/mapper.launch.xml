<launch>
  <arg name="sensor" default="realsense" description="realsense, zed or lidar"/>
  <arg name="params" default="$(find-pkg-share gpblox_ros)/config/$(var sensor).yaml"
       description="A settings file of your own, in place of the sensor's"/>
  <arg name="use_sim_time" default="false"/>
  <arg name="rviz" default="false"/>

  <node pkg="gpblox_ros" exec="mapper" name="gpblox" output="screen">
    <param from="$(var params)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
  <node if="$(var rviz)" pkg="rviz2" exec="rviz2"
        args="-d $(find-pkg-share gpblox_ros)/config/gpblox.rviz">
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
</launch>
