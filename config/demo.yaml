# One target, a coarse camera on time and a fine lidar that the simulator makes late.
/**:
  ros__parameters:
    method: replay
    motion: {model: cv, dims: 2, q: 1.5}
    sensors:
      camera:
        topic: camera/target
        type: geometry_msgs/msg/PointStamped
        measures: ["x", "y"]
        std: [1.5, 1.5]
      lidar:
        topic: lidar/target
        type: geometry_msgs/msg/PoseStamped
        measures: ["x", "y"]
        std: [0.05, 0.05]
