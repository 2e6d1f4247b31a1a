# One target, with what its detections have said of it. All of it is in the array's frame.

# As in Track: stays with the target, and is never given to another.
string id

# The class; empty if no detection had one.
string label

# True while the track is carried by prediction alone.
bool coasting

# The instant for which the estimate holds.
builtin_interfaces/Time stamp

# The probability that the target is there; 1 where the configuration keeps none.
float64 existence

# The orientation is the box's heading, else the direction of travel, else none.
# What is not estimated, the angles included, has a variance of 1e6.
geometry_msgs/PoseWithCovariance pose

# Along the axes of the array's frame, not the object's own.
geometry_msgs/TwistWithCovariance twist

# Length, width and height; 0 where no detection had one.
geometry_msgs/Vector3 size
