description: >-
  OATFA and IMM-OATFA (Watson, Rice and Alouani 2000) on three sensors that share no rate, fused
  every second. The set-up is ours. With nothing late, OATFA is the in-sequence filter at its
  fusion times; with delays it has to wait, and its estimate of the present is older.
runs: 200
end: 30
methods: [in_sequence, discard, replay, oatfa]
tracker:
  gate: 1.0
  fusion: {period: 1.0, wait: 0.0}
  motion: {q: 4.0}
  modes:
    calm: {q: 0.1, dwell: 10.0}
    wild: {q: 25.0, dwell: 5.0}
  initial: {state: [1000, 1000, 10, 0], std: [10, 10, 3, 3], stamp: 0}
  sensors:
    a: {measures: [x, y], std: [5, 5]}
    b: {measures: [x, y], std: [2, 8]}
    c: {measures: [x, y], std: [8, 2]}
traffic:
  a: {period: 0.37}
  b: {period: 0.61}
  c: {period: 0.83}
score: {first: 5}
cases:
  kf: {tracker.filter: kf}
  imm: {tracker.filter: imm}
  kf, delayed: &delayed
    {tracker.fusion.wait: 0.9, traffic.b.delay: [0.2, 0.5], traffic.c.delay: [0.3, 0.9]}
  imm, delayed: {<<: *delayed, tracker.filter: imm}
