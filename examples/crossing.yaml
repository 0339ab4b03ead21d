# A person and a trolley cross the robot's way. The person's future is in some doubt.
robot: {radius: 0.25, clearance: 0.1, max_speed: 1.0, max_turn_rate: 1.5, max_acceleration: 1.0}
start: [0, 0, 0]
goal: [8, 0, 0]
bounds: [-1, -1.5, 9, 1.5]
obstacles:
  - {center: [3, -2.5], radius: 0.3, velocity: [0, 0.7], growth: 0.02}
  - {polygon: [[5.6, 2.6], [6.4, 2.6], [6.4, 3.8], [5.6, 3.8]], velocity: [0, -0.45]}
