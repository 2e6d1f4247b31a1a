extends: erel-nonlinear
description: >-
  Erel 2022, section 4.2.1: the target switches between the IMM's own two modes. Ten late scans in
  each run, scored when they arrive.
end: 100
methods: [in_sequence, discard, replay, bl1, fpf_naive, fpf_ci, fpf_lea]
tracker:
  filter: imm
  max_lag: 3.0
  modes:  # A dwell of 18.98 s is a chance of 0.95 of the same mode a second later.
    calm: {q: 1.0, dwell: 18.9824}
    wild: {q: 100.0, dwell: 18.9824}
traffic:
  on_time: {period: 1}
  late: {period: 1, first: 1.000001, count: 10}
cases:
  lag 1: {traffic.late.delay: 0.999999}
  lag 3: {traffic.late.delay: 2.999999}
  lag 1, Erel's LEA modes:
    {traffic.late.delay: 0.999999, methods: [fpf_lea], tracker.fpf.lea_modes: erel}
  lag 3, Erel's LEA modes:
    {traffic.late.delay: 2.999999, methods: [fpf_lea], tracker.fpf.lea_modes: erel}
