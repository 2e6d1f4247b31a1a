# IMM-OATFA. The local trackers and the fusion node all take this file.
/**:
  ros__parameters:
    filter: imm
    method: oatfa
    fusion:
      period: 0.2   # s; well above a message's round trip between the nodes
      wait: 0.3     # s; above the slowest sensor's delay
    modes:
      straight: {model: cv, q: 1.0, dwell: 5.0}
      turning: {model: ct, q: 1.0, q_turn: 0.3, dwell: 5.0}
    sensors:
      camera:
        topic: camera/target
        type: geometry_msgs/msg/PointStamped
        measures: ["x", "y"]
        std: [0.3, 0.3]
      radar:
        topic: radar/target
        measures: [range, bearing]
        std: [0.1, 0.01]
        position: [0.0, -15.0]
