# The targets of TrackArray, with class, existence and box.

# As in TrackArray.
std_msgs/Header header

TrackedObject[] objects
