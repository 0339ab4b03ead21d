# A car backs into a gap at the kerb. Its reference point is the middle of the rear axle.
robot:
  footprint: [[3.4, 0.9], [-0.8, 0.9], [-0.8, -0.9], [3.4, -0.9]]
  clearance: 0.05
  max_speed: 2.0
  min_speed: -1.0
  max_turn_rate: 0.5
  max_acceleration: 1.0
  min_turning_radius: 4.0
start: {x: -6, y: 3.6, heading: 0}
goal: {x: 1.5, y: 1.15, heading: 0}
bounds: [-8, 0, 13, 7]
obstacles:
  - {wall: [[-9, 0], [17, 0]]}
  - {polygon: [[-4.4, 0.2], [0, 0.2], [0, 2], [-4.4, 2]]}
  - {polygon: [[7, 0.2], [11.4, 0.2], [11.4, 2], [7, 2]]}
