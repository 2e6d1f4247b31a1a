# From a fusion node to its local trackers: the oldest open interval, and the fused estimate
# from which that interval's scans are to be updated. Every earlier interval has closed.

# stamp: the instant for which the estimate holds, as a rule interval_start.
# frame_id: the tracking frame.
std_msgs/Header header

# The interval takes stamps after its start, up to and including its end.
builtin_interfaces/Time interval_start
builtin_interfaces/Time interval_end

# The n components of a state, and the r modes; a filter with one model has one mode.
string[] state_names
string[] mode_names

# The estimate, with its modes already mixed for the interval. All empty while there is no track.
float64[] mode_probabilities  # r
float64[] states              # r x n, row-major
float64[] covariances         # r x n x n, row-major
