extends: erel-imm-match
description: >-
  Erel 2022, section 4.2.2: the same IMM on a fixed path with a turn in the middle. The thesis only
  draws its path, so this one is ours: a half turn from 60 to 90 s.
runs: 300
end: 130
truth: {state: [50000, 50000, 20, 20], legs: [60, 30, 40], turn_rates: [0, 0.10472, 0]}
cases:
  lag 1: {traffic.late.delay: 0.999999}
  lag 3: {traffic.late.delay: 2.999999}
  one scan at lag 3:
    traffic.late: {period: 1000, delay: 2.5}
    sweep:
      parameter: traffic.late.first
      label: late stamp
      values: [40.5, 55.5, 65.5, 75.5, 85.5, 100.5, 120.5]
