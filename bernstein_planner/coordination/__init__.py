"""The passing order, for fleets and for peers: who waits for whom. See docs/fleets_in_ros.md."""
