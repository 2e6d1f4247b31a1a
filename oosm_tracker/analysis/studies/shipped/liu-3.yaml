extends: liu-1
description: >-
  Liu 2010, example 3 and Table 4.1: a figure of eight, tracked with a straight and a turning mode.
  All three bearings are up to 10 s late, and 30% are lost.
end: 75
tracker:
  filter: mmpf
  max_lag: 10.0
  selective: {gamma2: 0.1}
  modes:  # A dwell of 3.915 s is a chance of 0.8 of the same mode a second later.
    straight: {model: cv, dwell: 3.91523, probability: 0.9}
    turning: {model: ct, dwell: 3.91523, probability: 0.1}
  initial: {std: [500, 500, 30, 30, 0.1]}
  sensors:
    s1: {std: [0.1], position: [-600, -600]}
    s2: {std: [0.1], position: [600, 0]}
    s3: {std: [0.1], position: [-600, 600]}
tuning:
  selective_mi: {selective.gamma1: 0.2}
  selective_kl: {selective.gamma1: 0.4}
truth:
  state: [-200, 0, 60, 0, 0]
  legs: [5, 30, 5, 30, 5]
  turn_rates: [0, 0.1875, 0, -0.1875, 0]
traffic:
  s1: &late {delay: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10], loss: 0.3}
  s2: *late
  s3: *late
score: {first: 1}
cases:
  mmpf:
    printed:
      in_sequence: {rtams: 68.8634}
      discard: {rtams: 568.9295}
      replay: {rtams: 196.1403}
      garp: {rtams: 196.675}
      sepf_eks: {rtams: 263.5673}
      selective_mi: {rtams: 222.3772, late_used: 0.279}
      selective_kl: {rtams: 214.907, late_used: 0.409}
  imm-ekf:
    tracker.filter: imm
    methods: [in_sequence, discard, replay]
    printed: {in_sequence.rtams: 1.5e10, discard.rtams: 1.0e9}
