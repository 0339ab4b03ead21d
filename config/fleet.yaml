# fleet_node. See docs/fleets_in_ros.md. Units are metres, seconds and radians.
/**/fleet_node:
  ros__parameters:
    vehicles: [a, b, c]           # each has its topics in a namespace of this name

    robot:                        # for every vehicle
      radius: 0.22
      clearance: 0.1
      max_speed: 0.5
      max_turn_rate: 1.5
      max_acceleration: 1.0
      max_turn_acceleration: 3.0

    command_delay: 0.2            # how late the bases act on a command

    c:                            # what differs for one
      robot_base_frame: c/base_link
      robot:
        radius: 0.3

    separation:
      kind: temporal              # or spatial, for paths that never cross
      distance: 0.1
    arrival: free                 # or together
