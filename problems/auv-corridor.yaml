# The illustrative example of Verhagen, Lindemann and Tumova: their dynamics, input limits and
# formula, with a current along y only. The paper prints no geometry, so the regions are this
# project's own: a region one unit wide between two rocks, halfway from the start to the goal.
name: auv-corridor
parameters: {A_front: 0.1, A_side: 1.0}
grid:
  x: {range: [-5.5, 5.5], points: 45}
  y: {range: [-3, 3], points: 49}
  v: {range: [-2, 2], points: 9}
  theta: {range: [-pi, pi], points: 24, periodic: true}
controls:
  u_v: [-4, 4]
  u_theta: [-1, 1]
disturbances:
  d_y: {}
dynamics:
  x: v * cos(theta)
  y: v * sin(theta) + d_y * (A_front * sin(theta) + A_side * cos(theta))
  v: u_v
  theta: u_theta
predicates:
  start: {box: {x: [-4.2, -3.8], y: [-0.2, 0.2], v: [0, 0], theta: [0, 0]}}
  A: {box: {x: [-0.75, 0.75], y: [-0.5, 0.5]}}
  goal: {box: {x: [3, 4.5], y: [-0.75, 0.75]}}
  north_rock: {ball: {center: {x: 0, y: 2}, radius: 1}}
  south_rock: {ball: {center: {x: 0, y: -2}, radius: 1}}
  rocks: north_rock | south_rock
initial: start
formula: G[0,0] start & G[7,8] A & G[15,15] goal & G[0,15] !rocks
synthesis: {max_bound: 3, tolerance: 0.05}
