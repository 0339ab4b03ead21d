"""What to do as goals, obstacles and time arrive. The nodes and bag replay share it."""
