"""What Nav2's clients ask for beside goals and paths: moves, waits, waypoints and costmaps."""
