# A starting point: copy it, and describe your own sensors. docs/parameters.md has every parameter.
/**:
  ros__parameters:
    frame: map
    filter: kf
    method: replay
    max_lag: 1.5        # s; above your slowest sensor's delay
    motion: {model: cv, dims: 2, q: 0.3}
    sensors:
      lidar:
        topic: lidar/target
        type: geometry_msgs/msg/PoseWithCovarianceStamped
        measures: ["x", "y"]    # quoted, since ROS's own tools read a bare y as true
        std: [0.1, 0.1]         # used where a message brings no covariance
      radar:
        topic: radar/target     # with no type, oosm_tracker/msg/Scan
        measures: [range, bearing]
        std: [0.5, 0.02]
        position: [15.0, 0.0]
