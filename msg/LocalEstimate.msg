# From a local tracker to its fusion node: the fed-back estimate, updated with one scan.

string RESULT_FUSED=fused    # the estimate is filled in
string RESULT_GATED=gated    # no detection was inside the gate
string RESULT_EMPTY=empty    # the scan had no detection
string RESULT_FAILED=failed  # the update gave no valid covariance
string RESULT_HELD=held      # there was no fed-back estimate to update

# The scan, stamped as the sensor did, with tf already applied.
# The fusion node starts a track from it when it has none.
Scan scan

# One of the RESULT constants.
string result

# For each of r modes, with n states and m measured quantities, row-major.
# All empty unless the result is RESULT_FUSED.
float64[] states     # r x n: the updated state
float64[] residuals  # r x m: the innovation, less H (updated state - predicted state)
float64[] jacobians  # r x m x n: H
float64[] noises     # r x m x m: R
