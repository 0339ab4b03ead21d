# One robot, for robot.launch.py, which starts planner_node and tracker_node. See docs/robot.md.
# Units are metres, seconds and radians.
/**:
  ros__parameters:
    global_frame: map             # odom, for a robot with no localisation and no map
    robot_base_frame: base_link

    robot:
      radius: 0.22
      # A footprint, x forward, is used in place of the radius.
      # footprint: "[[0.3, 0.2], [0.3, -0.2], [-0.3, -0.2], [-0.3, 0.2]]"

      # The gap that plans keep. It must cover the errors of tracking and localisation.
      clearance: 0.1

      # What the drive can really do, as `bernstein-planner calibrate` prints it.
      # The launch file gives the planner 80% of each.
      max_speed: 0.5
      min_speed: 0.0              # below 0 it may reverse
      max_turn_rate: 1.5
      max_acceleration: 1.0
      # max_deceleration: 1.5     # if it brakes harder or more gently than that
      max_turn_acceleration: 3.0
      min_turning_radius: 0.0     # above 0 for a car, which also has the next two
      # wheelbase: 0.65
      # max_steering_rate: 0.7

    command_delay: 0.15           # dead time plus lag, also from `calibrate`
    grip: 0.33                    # friction of tyres and floor, which caps every acceleration

    stop_in_sight: true
    required_inputs: [map, odom, scan]   # those that it must never drive without
