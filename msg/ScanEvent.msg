# What became of one scan that was late or was dropped.

string STATUS_LATE=late
string STATUS_DROPPED=dropped

# stamp: when the scan reached the tracker. frame_id: the tracking frame.
std_msgs/Header header

# The sensor's name in the configuration.
string sensor

# The scan's own stamp, before stamp_offset.
builtin_interfaces/Time scan_stamp

# STATUS_LATE or STATUS_DROPPED.
string status

# Why it was dropped, such as max_lag, repeat, not_finite or overload; empty if it was not.
string reason

# How far it was behind the newest accepted stamp, in seconds and in stored steps.
float64 lag
uint32 lag_steps

# What it did to the tracks, such as fused, gated, empty or started; empty if it was dropped.
string update

# Its normalised innovation squared; NaN if it had none.
float64 nis

# What it was worth: the determinant ratio of the track's covariance with and without it.
# NaN if the method gives none.
float64 determinant_ratio
