# Four robots swap places across a pillar. One of them is a longer and slower cart.
robot: {radius: 0.25, clearance: 0.05, max_speed: 1.0, max_turn_rate: 2.0, max_acceleration: 1.5}
separation: {kind: temporal, distance: 0.1}
vehicles:
  - {name: east, start: [-3, 0, 0], goal: [3, 0]}
  - {name: west, start: [3, 0, 3.14], goal: [-3, 0]}
  - {name: north, start: [0, -3, 1.57], goal: [0, 3]}
  - name: cart
    start: [0, 3, -1.57]
    goal: [0, -3, -1.57]
    robot: {footprint: [[0.5, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.5, -0.2]], max_speed: 0.7}
obstacles:
  - {center: [0, 0], radius: 0.4}
