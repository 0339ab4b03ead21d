"""A trajectory and odometry in, velocity commands out."""
