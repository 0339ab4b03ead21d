"""Nav2's parameter file: what it says of the robot and its costmaps, key by key."""
