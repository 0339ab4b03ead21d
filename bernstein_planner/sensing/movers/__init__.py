"""Things that move: their detection in a scan, and their tracks."""
