# A log with columns for each sensor, and a stamp in two columns.
/**:
  ros__parameters:
    sensors:
      a:
        measures: ["x", "y"]
        std: [0.1, 0.1]
        columns: {stamp: "sec", stamp_nanosec: "nanosec", x: "a_x", "y": "a_y"}
