<launch>
  <arg name="mode" default="map" description="map, resume or localize"/>
  <arg name="state" default="state.sdps" description="The file that is saved, resumed or localised in"/>
  <arg name="scan" default="scan" description="The LaserScan topic"/>
  <arg name="points" default="points" description="The PointCloud2 topic, for a robot without a planar laser"/>
  <arg name="imu" default="imu" description="The Imu topic, if there is one"/>
  <arg name="base_frame" default="base_link"/>
  <arg name="use_sim_time" default="false" description="true for a played bag or a simulator"/>
  <arg name="params_file" default="$(dirname)/parameters.yaml" description="Any other parameter"/>

  <node pkg="sdpslam_ros" exec="sdpslam_node" name="sdpslam" output="screen">
    <param from="$(var params_file)"/>
    <param name="mode" value="$(var mode)"/>
    <param name="state" value="$(var state)" type="str"/>
    <param name="base_frame" value="$(var base_frame)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="scan" to="$(var scan)"/>
    <remap from="points" to="$(var points)"/>
    <remap from="imu" to="$(var imu)"/>
  </node>
</launch>
