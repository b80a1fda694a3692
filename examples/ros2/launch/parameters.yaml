# The defaults. Each key of `sdpslam config` may be added, such as `resolution: 0.05` or `max_range: 20.0`.
/**:
  ros__parameters:
    map_frame: map
    odom_frame: odom
    map_period: 2.0
    transform_period: 0.02
    transform_timeout: 0.2
