# Cars and pedestrians from KITTI's lidar detectors, with every detection and its score.
/**:
  ros__parameters:
    association: gnn
    gate: 0.999999
    classes:
      Car: {q: 2.0, velocity_std: 6.5, max_coast: 1.5}
      Pedestrian: {q: 0.025, velocity_std: 1.2, max_coast: 3.0}
    sensors:
      pointrcnn: {measures: [x, y], std: [0.085, 0.085]}
      pvrcnn: {measures: [x, y], std: [0.085, 0.085]}
