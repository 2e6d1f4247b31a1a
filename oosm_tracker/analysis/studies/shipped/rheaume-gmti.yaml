description: >-
  Rhéaume and Benaskeur 2007, Tables 10 to 15: two radars take turns, and one scan arrives last.
  The report says only that they are 100 km away at nearly right angles, so their places are ours.
  It lists a range rate too, but its figures are those of range and bearing alone.
runs: 1000
end: 27.5
methods: [in_sequence, discard, replay, fpfd, al1, bl1]
metrics: [rmse, nees, trace, storage]
tracker:
  gate: 1.0
  max_lag: 15.0
  max_coast: 60.0
  motion: {q: 1.0}
  start: {velocity_std: 100.0}
  sensors:
    one: {measures: [range, bearing], std: [10, 0.001], position: [0, 0]}
    two: {measures: [range, bearing], std: [10, 0.001], position: [140000, 0]}
truth: {state: [70000, 70000, 60, 20]}
traffic:
  one: {first: 0, period: 5, held: 25}
  two: {first: 2.5, period: 5}
cases:
  lag 1:
    printed: {in_sequence.nees: 3.87, fpfd.nees: 3.87, al1.nees: 3.87, bl1.nees: 3.87,
              in_sequence.trace: 252.3, fpfd.trace: 252.39, al1.trace: 252.39}
  lag 3:
    traffic.one.held: 20
    printed: {in_sequence.nees: 3.97, fpfd.nees: 4.00, al1.nees: 4.00, bl1.nees: 4.01,
              fpfd.trace: 249.24, al1.trace: 249.24}
  lag 5:
    traffic.one.held: 15
    printed: {in_sequence.nees: 4.01, fpfd.nees: 4.14, al1.nees: 4.14, bl1.nees: 4.08,
              fpfd.trace: 253.62, al1.trace: 253.62}
  # 1, 4 and 6 steps.
  fpfd:
    methods: [in_sequence, fpfd]
    sweep: {parameter: tracker.storage_interval, values: [2.5, 10, 15]}
    printed: {fpfd.nees: [3.99, 4.01, 4.02], fpfd.trace: [252.3, 250.8, 250.4]}
