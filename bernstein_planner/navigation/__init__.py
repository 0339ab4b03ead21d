"""The world and a goal in, what to publish out. The nodes and bag replay share it."""
