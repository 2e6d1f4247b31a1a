description: >-
  Rhéaume and Benaskeur 2007, Tables 4 and 5: on one axis, a position arrives one step late.
runs: 1000
end: 2
methods: [in_sequence, discard, replay, fpfd, al1, bl1, cl1]
metrics: [rmse, trace, nees, storage]
tracker:
  gate: 1.0
  motion: {dims: 1}
  initial: {state: [0, 0], covariance: [1, 1, 1, 2], stamp: 1}
  sensors:
    on_time: {measures: [x], std: [1]}
    late: {measures: [x], std: [1]}
traffic:
  late: {first: 1.5, delay: 0.5}
sweep: {parameter: tracker.motion.q, values: [0.5, 1, 4]}
printed:
  in_sequence.trace: [1.3754, 1.6787, 3.2550]
  discard.trace: [1.6250, 1.9079, 3.4545]
  fpfd.trace: [1.3754, 1.6787, 3.2550]
  al1.trace: [1.3754, 1.6787, 3.2550]
  bl1.trace: [1.3754, 1.6787, 3.2551]
  cl1.trace: [1.3944, 1.7019, 3.0994]
