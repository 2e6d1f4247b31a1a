# A lidar's prompt boxes, and a camera's late but sharp detections, which bring the classes.
# On a robot, leave out `position` and `yaw`, and tf places each sensor.
/**:
  ros__parameters:
    association: gnn
    max_coast: 1.0
    motion: {model: cv, dims: 2, q: 1.0}
    start: {velocity_std: 4.0}
    sensors:
      lidar:
        topic: lidar/detections
        type: vision_msgs/msg/Detection3DArray
        measures: ["x", "y"]
        std: [0.4, 0.4]
        position: [0.0, -26.0]
        field_of_view: {max_range: 52.0}
      camera:
        topic: camera/detections
        type: vision_msgs/msg/Detection2DArray
        camera_info: camera/camera_info
        measures: [bearing]
        std: [0.002]
        starts_tracks: false
        position: [0.0, -26.0]
        yaw: 1.5708
        field_of_view: {horizontal: 2.0, max_range: 52.0}
