extends: liu-1
description: >-
  Liu 2010, example 2 and Table 3.2: as example 1, but all three sensors are late and lossy.
tuning:
  selective_mi: {selective.gamma1: 0.4}
  selective_kl: {selective.gamma1: 0.5}
traffic:
  s1: {delay: [0, 1, 2, 3, 4, 5], loss: 0.3}
  s2: {delay: [0, 1, 2, 3, 4, 5], loss: 0.3}
printed:
  in_sequence: {rtams: 42.6357}
  discard: {rtams: 365.0253}
  replay: {rtams: 109.3645}
  garp: {rtams: 110.6551}
  sepf_eks: {rtams: 178.3266}
  selective_mi: {rtams: 135.342, late_used: 0.3057}
  selective_kl: {rtams: 128.1042, late_used: 0.3567}
