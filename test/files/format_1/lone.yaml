# Format 1, with every key of a lone robot. Later releases must read this folder unchanged.
format: 1
robot:
  footprint: [[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]
  max_speed: 1.5
  max_turn_rate: 1.9
  clearance: 0.02
  min_speed: -0.25
  min_turn_rate: -1.5
  max_acceleration: 2.5
  max_turn_acceleration: 3.2
  min_turning_radius: 0.1
  max_lateral_acceleration: 0.9
  wheel_separation: 0.35
  max_wheel_speed: 1.6
  preferred_clearance: 0.3
  reverse_penalty: 2.0
start: {x: 0, y: 0, heading: 0, speed: 0, turn_rate: 0}
goal:
  x: 2.0
  y: 0.0
  heading: 0.0
goal_tolerance: 0.25
waypoints:
  - {x: 1.0, y: 0.0}
map: room.yaml
allow_unknown: true
bounds: [-1, -1.5, 4, 2.5]
obstacles:
  - center: [1, 1]
    radius: 0.25
  - {polygon: [[3, 1], [4, 1], [4, 2]], velocity: [0.0, 0.3], growth: 0.01, radius: 0.05}
  - {wall: [[0, -1], [2, -1], [2, -1.5]], radius: 0.1}
  - {points: [[3.5, 0], [3.5, 0.1]], radius: 0.01}
  - trajectory:
      segments:
        - {duration: 2, x: [-1, 0], y: [2], heading: [0], speed: [0.5]}
    radius: 0.2
    start_time: -0.5
time_limit: 2.5
