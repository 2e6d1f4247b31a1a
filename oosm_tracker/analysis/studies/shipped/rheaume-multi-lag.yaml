description: >-
  Rhéaume and Benaskeur 2007, Tables 7 and 8: on one axis, a position and velocity arrive three,
  two or one steps late.
runs: 1000
end: 4
methods: [in_sequence, discard, replay, fpfd, al1, bl1]
metrics: [rmse, trace, nees, storage]
tracker:
  gate: 1.0
  max_lag: 3.0
  motion: {dims: 1, q: 0.5}
  initial: {state: [0, 0], covariance: [1, 0, 0, 0.1], stamp: 0}
  sensors:
    on_time: {measures: [x, vx], std: [1, 0.316227766016838]}
    late: {measures: [x, vx], std: [1, 0.316227766016838]}
traffic:
  late: {period: 10, held: [1.5, 2.5, 3.5]}
sweep: {parameter: traffic.late.first, label: late stamp, values: [1.5, 2.5, 3.5]}
printed:
  in_sequence.trace: [0.3687, 0.3429, 0.3046]
  discard.trace: [0.3976, 0.3976, 0.3976]
  fpfd.trace: [0.3733, 0.3390, 0.3046]
  al1.trace: [0.3733, 0.3390, 0.3046]
  bl1.trace: [0.3783, 0.3497, 0.3109]
