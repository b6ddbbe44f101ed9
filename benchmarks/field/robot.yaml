# Source: AROC, mobileRobot
# A robot with two driven wheels changes lane round a post and slows down. The model and the start
# are AROC's; the mission is ours, and the disturbances are in rad/s² on each wheel.
parameters:
  r: 0.095
  turning: (17.5 + 28.05 * 0.0578^2) * r^2 / 0.32^2
  A: 0.25 * 28.05 * r^2 + turning + 9.24e-6
  B: 0.25 * 28.05 * r^2 - turning
grid:
  x: {range: [-1, 5]}
  y: {range: [-1.5, 1.5]}
  heading: {range: [-1.5, 1.5]}
  right: {range: [-10, 10]}
  left: {range: [-10, 10]}
controls: {u_right: [-0.5, 0.5], u_left: [-0.5, 0.5]}
disturbances: {d_right: {}, d_left: {}}
definitions: {t_right: u_right - 35e-7 * right, t_left: u_left - 35e-7 * left}
dynamics:
  x: r / 2 * (right + left) * cos(heading)
  y: r / 2 * (right + left) * sin(heading)
  heading: r / 0.32 * (right - left)
  right: (A * t_right - B * t_left) / (A^2 - B^2) + d_right
  left: (A * t_left - B * t_right) / (A^2 - B^2) + d_left
predicates:
  post: {ball: {center: {x: 2.5, y: -0.1}, radius: 0.3}}
  parked: {box: {x: [3.7, 4.3], y: [0.3, 0.9], right: [-1, 1], left: [-1, 1]}}
initial: {x: [-0.05, 0.05], y: [-0.05, 0.05], heading: [-0.05, 0.05], right: [2.95, 3.05], left: [2.95, 3.05]}
formula: "!post U[0,12] parked"
