extends: erel-linear
description: >-
  Erel 2022, section 4.1: range and bearing every 2.5 s, and five scans of a sharper bearing that
  are one to five steps late, scored when they arrive.
end: 125
tracker:
  max_lag: 12.5
  motion: {q: 10.0}
  initial: {state: [50000, 50000, 20, 20]}
  sensors:
    on_time: {measures: [range, bearing], std: [100, 0.01]}
    late: {measures: [range, bearing], std: [1000, 0.001]}
traffic:
  on_time: {period: 2.5}
  late: {period: 2.5, first: 2.500001, delay: [2.499999, 4.999999, 7.499999, 9.999999, 12.499999]}
