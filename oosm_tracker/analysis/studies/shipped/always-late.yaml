description: >-
  Two sensors at 10 Hz. One is always 0.27 s behind the other's newest stamp, as a delay of 0.35 s
  leaves it, so each late scan overlaps earlier ones. The papers treat only isolated late scans.
runs: 500
end: 8
methods: [in_sequence, discard, buffer, replay, bl1, al1, cl1, fpfd, fpf_naive, fpf_ci, fpf_lea, oatfa]
tracker:
  gate: 1.0
  max_lag: 0.3
  motion: {q: 1.0}
  initial: {state: [0, 0, 0, 0], std: [1, 1, 1, 1], stamp: 0}
  sensors:
    on_time: {measures: [x, y], std: [1, 1]}
    late: {measures: [x, y]}
traffic:
  on_time: {period: 0.1}
  late: {period: 0.1, first: 0.03, delay: 0.27}
score: {first: 4, period: 0.2}
cases:
  late sigma 1 m: {tracker.sensors.late.std: [1, 1]}
  late sigma 10 cm: {tracker.sensors.late.std: [0.1, 0.1]}
  late sigma 1 cm: {tracker.sensors.late.std: [0.01, 0.01]}
