description: >-
  Erel 2022, section 4.1: five late positions in each run, stamped just after a step, and scored
  when they arrive.
runs: 500
end: 50
methods: [in_sequence, discard, replay, bl1, fpfd, fpf_naive, fpf_ci, fpf_lea]
tracker:
  gate: 1.0
  max_lag: 5.0
  fpf: {ci_weights: 3}
  motion: {q: 100.0}
  initial: {state: [5000, 5000, 20, 20], std: [100, 100, 5, 5], stamp: 0}
  sensors:
    on_time: {measures: [x, y], std: [100, 25]}
    late: {measures: [x, y], std: [25, 100]}
traffic:
  late: {first: 1.000001, count: 5}
score: {arrivals: late}
sweep: {parameter: tracker.motion.q, values: [25, 100, 400]}
cases:
  lag 1: {traffic.late.delay: 0.999999}
  lag 2: {traffic.late.delay: 1.999999}
  lag 3: {traffic.late.delay: 2.999999}
