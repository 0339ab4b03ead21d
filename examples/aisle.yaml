# A differential-drive robot crosses a small depot, round a pallet that is not on the map.
robot:
  footprint: [[0.35, 0.25], [-0.35, 0.25], [-0.35, -0.25], [0.35, -0.25]]
  clearance: 0.05
  max_speed: 0.8
  max_turn_rate: 1.5
  max_acceleration: 1.0
  max_turn_acceleration: 2.5
map: depot.yaml
start: {x: 1.0, y: 1.0, heading: 0}
goal: {x: 10.8, y: 6.8, heading: 1.57}
obstacles:
  - {polygon: [[5.2, 3.4], [6.2, 3.4], [6.2, 4.2], [5.2, 4.2]]}
  - {center: [9.2, 5.2], radius: 0.3}
