# A one-way ring with a short cut. A pallet blocks the short cut, so the robot goes all the way round.
robot: {radius: 0.25, clearance: 0.05, max_speed: 1.0, max_turn_rate: 1.5, max_acceleration: 0.8, max_turn_acceleration: 3.0}
route_graph: lanes.geojson
start: [1, 0, 0]
goal: [1, 5]
obstacles:
  - {polygon: [[3.6, 1.6], [4.4, 1.6], [4.4, 2.4], [3.6, 2.4]]}
