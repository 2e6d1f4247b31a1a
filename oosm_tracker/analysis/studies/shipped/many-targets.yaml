description: >-
  Twenty targets cross in clutter. A coarse sensor is on time, and a sharp one is 0.5 s late. The
  score is GOSPA at the present time.
runs: 20
end: 20
methods: [in_sequence, discard, buffer, replay, bl1, fpfd]
metrics: [gospa, identity_switches, storage]
tracker:
  association: gnn
  max_lag: 0.5
  max_coast: 1.0
  motion: {q: 1.0}
  sensors:
    coarse: {measures: [x, y], std: [1.0, 1.0]}
    sharp: {measures: [x, y], std: [0.3, 0.3]}
truth: {targets: 20, radius: 100, speed: 10}
traffic:
  coarse: {period: 0.2, detection: 0.9, clutter: 10}
  sharp: {period: 0.2, first: 0.1, delay: 0.5, detection: 0.9, clutter: 10}
score: {first: 2, period: 0.2, cutoff: 5}
