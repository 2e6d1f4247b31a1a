extends: liu-2
description: >-
  Accuracy against cost for Liu's selective methods in example 2: by the threshold gamma1, and by
  the share of late scans that the adaptive threshold is asked to hold.
runs: 100
methods: [selective_mi, selective_kl]
metrics: [rtams, late_used]
cases:
  threshold:
    sweep: {parameter: tracker.selective.gamma1, values: [0, 0.1, 0.2, 0.4, 0.8, 1.6]}
  budget:
    sweep: {parameter: tracker.selective.share, values: [0.2, 0.4, 0.6, 0.8]}
