description: >-
  The smoothed track beside the live one, for each filter. A radar and a late camera follow a target
  that moves by the filter's own model. A covariance fits where the NEES is the number of states:
  5 with a turn, else 4.
runs: 100
end: 20
methods: [in_sequence, replay, smoothed]
metrics: [rmse, rmse_velocity, nees]
tracker:
  gate: 1.0
  motion: {q: 0.5, q_turn: 0.02}
  initial: {state: [40, 30, 2, 0], std: [1, 1, 1, 1], stamp: 0}
  sensors:
    radar: {measures: [range, bearing], std: [0.5, 0.02]}
    camera: {measures: [bearing], std: [0.01], position: [60, -40]}
traffic:
  radar: {period: 0.2}
  camera: {period: 0.3, delay: [0.2, 0.4, 0.6]}
score: {first: 2, period: 0.5}
cases:
  kf: {tracker.filter: kf}
  ukf: &turning
    tracker.filter: ukf
    tracker.motion.model: ct
    tracker.initial: {state: [40, 30, 2, 0, 0], std: [1, 1, 1, 1, 0.2]}
  imm: &switching
    tracker.filter: imm
    tracker.modes: {calm: {q: 0.05, dwell: 5}, wild: {q: 5, dwell: 2}}
  pf: {tracker.filter: pf}
  # With the default number, the filter itself is overconfident in five states.
  pf, turning: {<<: *turning, tracker.filter: pf, tracker.particles: 6000}
  mmpf: {<<: *switching, tracker.filter: mmpf}
