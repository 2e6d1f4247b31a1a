# Every parameter of release 0.2, as a user may have stored it.
/**:
  ros__parameters:
    frame: "map"
    filter: "kf"
    method: "replay"
    association: "single"
    max_lag: 1.5
    max_lag_steps: 2000
    max_storage_mb: 64.0
    max_coast: 5.0
    max_future: 0.5
    gate: 0.999
    publish_rate: 20.0
    transform_timeout: 0.5
    max_detections: 10000
    max_tracks: 10000
    datum: [50.0, 0.0, 0.0]
    storage_interval: 0.0
    min_determinant_ratio: 1.0
    particles: 2000
    seed: 0
    resampling: "systematic"
    resample_below: 0.5
    life: "existence"
    publish_coast: 1.0
    body_frame: "base_link"
    tf_topics: ["/tf", "/tf_static"]
    publish_tf: false
    classes:
      Car:
        q: 0.3
        velocity_std: 10.0
        max_coast: 5.0
    smoothing:
      lag: 1.0
    motion:
      model: "cv"
      dims: 2
      q: 0.3
      q_turn: 0.01
      diffusion: [0.0, 0.0, 0.0, 0.0]
    modes:
      m:
        model: "cv"
        q: 1.0
        q_turn: 0.1
        dwell: 10.0
        probability: 1.0
    initial:
      state: [0.0, 0.0, 1.0, 0.0]
      std: [1.0, 1.0, 1.0, 1.0]
      stamp: 0.0
    start:
      position_std: 10.0
      velocity_std: 10.0
      acceleration_std: 3.0
      turn_rate_std: 0.3
      rejections: 5
      patience: 1.0
    confirm:
      hits: 3
      scans: 5
    sensors:
      a:
        topic: ""
        type: ""
        frame: ""
        measures: ["x", "y"]
        std: [0.1, 0.1]
        use_covariance: true
        position: [0.0, 0.0]
        yaw: 0.0
        stamp_offset: 0.0
        zero_stamp_is_arrival: false
        range_rate_sign: 1.0
        detection_probability: 0.9
        clutter_density: 0.0
        field_of_view:
          min_range: 0.0
          max_range: 1000000000000.0
          horizontal: 6.283185307179586
          vertical: 3.141592653589793
        bias: [0.0, 0.0]
        scale: [1.0, 1.0]
        angles: "rad"
        min_score: 0.1
        starts_tracks: true
        point: "auto"
        twist_frame: "child"
        target_frame: ""
        empty_at_max_range: false
      b:
        topic: "camera/detections"
        type: "vision_msgs/msg/Detection2DArray"
        camera_info: "camera/camera_info"
        measures: ["bearing"]
        std: [0.01]
      c:
        topic: "radar/targets"
        type: "radar_msgs/msg/RadarScan"
        measures: ["range"]
        std: [0.5]
        fields:
          detections: "returns"
          range: "range"
    fpf:
      ci_weights: 21
      lea_modes: "consistent"
    fusion:
      period: 0.1
      wait: 0.5
    selective:
      gamma1: 0.1
      gamma2: 0.025
      share: 0.5
      collapse: 0.01
    columns:
      stamp: "time"
    node:
      reliable: false
      queue_depth: 1000
      max_backlog: 0.25
      marker_rate: 5.0
      marker_size: 0.3
      diagnostic_rate: 1.0
      silence: 5.0
      child_frame: "target"
      managed: false
    log:
      encoding: ""
      decimal: "auto"
      date_order: "auto"
      time_unit: "s"
