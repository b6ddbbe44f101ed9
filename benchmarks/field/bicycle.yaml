# Source: SCOTS, vehicle
# A kinematic bicycle drives round a block to the far bay. The model, its period and the yard are
# from a variant of SCOTS's example; the start, the deadline and the slip are ours.
grid:
  x: {range: [0, 5], limit: true}
  y: {range: [0, 5], limit: true}
  heading: {range: [-pi, pi], periodic: true}
controls: {speed: [-2, 2], steering: [-1, 1]}
disturbances: {slip_x: {}, slip_y: {}}
definitions: {alpha: atan(tan(steering) / 2)}
dynamics:
  x: speed * cos(alpha + heading) / cos(alpha) + slip_x
  y: speed * sin(alpha + heading) / cos(alpha) + slip_y
  heading: speed * tan(steering)
predicates:
  block: {box: {x: [1.5, 5], y: [1.3, 3.7]}}
  bay: {box: {x: [3.7, 5], y: [3.7, 5]}}
initial: {x: [4.2, 4.4], y: [0.55, 0.75], heading: pi}
formula: "!block U[0,12] bay"
synthesis: {period: 0.3}
