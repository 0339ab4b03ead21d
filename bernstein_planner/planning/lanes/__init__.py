"""Planning along a route graph: the route is found, and then planned as waypoints in a lane."""
