# What one sensor reports for one instant: none, one or many detections.
# Publish a scan with no values when the sensor looked and saw nothing.

# stamp: when the measurement was taken, not when it was sent.
# frame_id: the sensor's frame. May be empty where sensor_pose or the configuration gives the pose.
std_msgs/Header header

# The m quantities of each detection, out of
#   x y z vx vy vz range bearing elevation range_rate latitude longitude altitude
# Empty: the sensor's `measures` parameter, in its order.
string[] measures

# k detections of m values each, one detection after another.
# SI units and radians; latitude and longitude in degrees.
float64[] values

# Row-major m x m covariances: none (the sensor's `std` parameter serves), one for all
# detections, or one for each. For latitude, longitude and altitude: in square metres.
float64[] covariance

# None, or one identity for each detection, as with tags and transponders.
string[] ids

# Optional: the sensor's pose and velocity in the tracking frame, at the stamp.
# A pose given here takes the place of the configured one and of tf.
geometry_msgs/Pose[<=1] sensor_pose
geometry_msgs/Vector3[<=1] sensor_velocity
