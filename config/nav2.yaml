# planner_node beside a stock Nav2 bringup, for its default robot. See docs/nav2.md.
/**/planner_node:
  ros__parameters:
    global_frame: map
    robot_base_frame: base_link

    # Keep these in step with the costmap's footprint and the controller's limits.
    robot:
      radius: 0.22
      clearance: 0.03
      preferred_clearance: 0.25   # Nav2's controllers cut corners
      max_speed: 0.5
      min_speed: 0.0              # below 0 only if the controller is set to follow a path in reverse
      max_turn_rate: 1.9
      max_acceleration: 2.5
      max_turn_acceleration: 3.2

    required_inputs: [map]        # no plan before the first costmap
    allow_unknown: true
    goal_tolerance: 0.5           # for the goal and each via point, as NavFn's tolerance
    max_map_overlap: 0.1          # it backs out of the map from this deep
    time_limit: 2.0
