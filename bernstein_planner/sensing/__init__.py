"""Messages in, one world out: the pose, the map, returns, markers and peers."""
