# Every confirmed track. A track that is not listed has expired.

# stamp: the newest of the tracks' stamps or, for a timed output, the instant predicted to.
# frame_id: the tracking frame.
std_msgs/Header header

# The components of each state, such as [x, y, vx, vy].
string[] state_names

# The modes of a multiple-model filter; otherwise empty.
string[] mode_names

Track[] tracks
