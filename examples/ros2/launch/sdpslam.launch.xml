<launch>
  <!-- An argument that is left empty leaves the choice to params_file. -->
  <arg name="mode" default="" description="map, which is the default, resume or localize"/>
  <arg name="state" default="" description="The file that is saved, resumed or localised in; state.sdps by default"/>
  <arg name="map" default="" description="The YAML file of a map to localise in"/>
  <arg name="map_topic" default="" description="The topic of a map to localise in"/>
  <arg name="base_frame" default="" description="base_link by default"/>
  <arg name="scan" default="scan" description="The LaserScan topic"/>
  <arg name="points" default="points" description="The PointCloud2 topic"/>
  <arg name="imu" default="imu" description="The Imu topic, if there is one"/>
  <arg name="fix" default="fix" description="The NavSatFix topic, if there is one"/>
  <arg name="name" default="sdpslam" description="slam_toolbox or amcl, to use that node's parameters and services"/>
  <arg name="namespace" default="" description="Of the robot. Its tf topics lie in it too, as in Nav2"/>
  <arg name="use_sim_time" default="false" description="true for a played bag or a simulator"/>
  <arg name="params_file" default="$(dirname)/parameters.yaml" description="Any other parameter"/>

  <node pkg="sdpslam_ros" exec="sdpslam_node" name="$(var name)" namespace="$(var namespace)" output="screen">
    <param from="$(var params_file)"/>
    <param name="launch.mode" value="$(var mode)" type="str"/>
    <param name="launch.state" value="$(var state)" type="str"/>
    <param name="launch.map" value="$(var map)" type="str"/>
    <param name="launch.map_topic" value="$(var map_topic)" type="str"/>
    <param name="launch.base_frame" value="$(var base_frame)" type="str"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="scan" to="$(var scan)"/>
    <remap from="points" to="$(var points)"/>
    <remap from="imu" to="$(var imu)"/>
    <remap from="fix" to="$(var fix)"/>
    <remap from="/tf" to="tf"/>
    <remap from="/tf_static" to="tf_static"/>
  </node>
</launch>
