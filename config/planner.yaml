# planner_node, for a small differential drive. docs/node.md lists every parameter.
# To drive with tracker_node too, start from robot.yaml.
# Units are metres, seconds and radians.
/**/planner_node:
  ros__parameters:
    global_frame: map
    robot_base_frame: base_link

    robot:
      radius: 0.22
      # A footprint, x forward, is used in place of the radius.
      # footprint: "[[0.3, 0.2], [0.3, -0.2], [-0.3, -0.2], [-0.3, 0.2]]"

      # Proven for the plan. It must also cover the errors of tracking and localisation.
      clearance: 0.1
      # Kept where there is room.
      preferred_clearance: 0.0

      # Stay a little under what the drive can do, so that the controller can catch up.
      max_speed: 0.5
      min_speed: 0.0              # below 0 it may reverse
      max_turn_rate: 1.5
      max_acceleration: 1.0
      max_turn_acceleration: 3.0
      min_turning_radius: 0.0     # above 0 for a car

    allow_unknown: false          # true to plan through cells that are not mapped yet
    goal_tolerance: 0.0           # above 0, a blocked goal moves to the nearest free pose
    time_limit: 5.0
    path_spacing: 0.05

    command_delay: 0.2            # how late the base acts on a command

    # A robot that sends odometry waits for a map, obstacles or a range sensor.
    # Name the inputs that it must never drive without, and it waits for them all.
    # required_inputs: [map, odom, scan]
    odom_timeout: 1.0
    scan_timeout: 1.0
    noise_margin: 0.05            # about three times the noise of scans and tracked obstacles

    autostart: true               # false under a lifecycle manager
