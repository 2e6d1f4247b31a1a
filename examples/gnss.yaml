# A vehicle's own satellite fixes, from a bag or live.
/**:
  ros__parameters:
    motion: {model: cv, dims: 2, q: 0.5}
    sensors:
      gnss:
        topic: /fix
        type: sensor_msgs/msg/NavSatFix
        measures: [latitude, longitude]
        std: [2.0, 2.0]    # metres; serves where a fix has no covariance
