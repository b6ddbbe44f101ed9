# A damped pendulum swings up and balances, with a motor too weak to lift it in one go.
# Time is in units of sqrt(length / gravity), and torques are fractions of the weight's.
name: pendulum
parameters: {damping: 0.1}
grid:
  theta: {range: [-pi, pi], points: 160, periodic: true}
  omega: {range: [-3, 3], points: 151}
controls:
  torque: [-0.7, 0.7]
disturbances:
  gust: {}
dynamics:
  theta: omega
  omega: -sin(theta) - damping * omega + torque + gust
predicates:
  upright: {box: {theta: [pi - 0.4, pi + 0.4], omega: [-0.6, 0.6]}}
initial: {theta: [-0.1, 0.1], omega: 0}
formula: "G[9,10] upright"
synthesis: {max_bound: 0.7, tolerance: 0.002}
