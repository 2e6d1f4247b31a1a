# Targets that come, cross and go, with misses and false alarms. The simulator makes the radar late.
/**:
  ros__parameters:
    method: replay
    association: gnn
    max_coast: 1.0
    motion: {model: cv, dims: 2, q: 1.0}
    start: {velocity_std: 4.0}
    sensors:
      lidar:
        topic: lidar/objects
        type: geometry_msgs/msg/PoseArray
        measures: ["x", "y"]
        std: [0.3, 0.3]
      radar:
        topic: radar/objects
        measures: [range, bearing]
        std: [0.2, 0.005]
        position: [0.0, -45.0]
