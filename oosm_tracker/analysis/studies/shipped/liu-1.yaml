description: >-
  Liu 2010, example 1 and Table 3.1: three bearings of a turning target. One sensor's are up to
  5 s late, and 30% of them are lost.
runs: 200
end: 40
methods: [in_sequence, discard, replay, garp, sepf_eks, selective_mi, selective_kl]
metrics: [rtams, late_used, nees, storage]
tracker:
  filter: pf
  particles: 2000
  resampling: residual
  resample_below: 1.0
  gate: 1.0
  max_lag: 5.0
  max_coast: 1000.0
  selective: {gamma2: 0.025}
  motion: {model: ct, q: 0.0, q_turn: 0.0, diffusion: [900, 900, 100, 100, 0.01]}
  initial: {state: [0, 0, 0, 0, 0], std: [1000, 1000, 30, 30, 0.1], stamp: 0}
  sensors:
    clock: {measures: [x], std: [1]}  # Its empty scans make the filter step every second.
    s1: {measures: [bearing], std: [0.05], position: [-200, 0]}
    s2: {measures: [bearing], std: [0.05], position: [200, 0]}
    s3: {measures: [bearing], std: [0.05], position: [-750, 750]}
tuning:
  selective_mi: {selective.gamma1: 0.12}
  selective_kl: {selective.gamma1: 0.3}
truth: {state: [-500, 500, 0, 55.5555555556, 0], legs: [40], turn_rates: [-0.111111111111]}
traffic:
  clock: {detection: 0.0}
  s3: {delay: [0, 1, 2, 3, 4, 5], loss: 0.3}
score: {first: 6, bound: true}
printed:
  in_sequence: {rtams: 42.1909}
  discard: {rtams: 81.5491}
  replay: {rtams: 68.9698}
  garp: {rtams: 69.2617}
  sepf_eks: {rtams: 68.565}
  selective_mi: {rtams: 69.6772, late_used: 0.3277}
  selective_kl: {rtams: 70.91, late_used: 0.2291}
