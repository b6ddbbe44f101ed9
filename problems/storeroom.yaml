# A wheeled robot crosses a store room that is given as a ROS occupancy map.
# The map is made up. Its grey corner is unknown, and so not free. The wheels slip in any direction.
name: storeroom
grid:
  x: {range: [0, 10], points: 51, unit: m}
  y: {range: [0, 6], points: 31, unit: m}
  theta: {range: [-pi, pi], points: 24, periodic: true, unit: rad}
controls:
  speed: {range: [0, 1], unit: m/s}
  turn: {range: [-1.5, 1.5], unit: rad/s}
disturbances:
  slip_x: {unit: m/s}
  slip_y: {unit: m/s}
dynamics:
  x: speed * cos(theta) + slip_x
  y: speed * sin(theta) + slip_y
  theta: turn
predicates:
  free: {map: {file: storeroom-map.yml, axes: [x, y]}}
  charger: {box: {x: [6.6, 8.2], y: [3.6, 5.2]}}
initial: {x: 1.3, y: 1.2, theta: pi / 2}
formula: free U[0,18] charger
synthesis: {tolerance: 0.005}
