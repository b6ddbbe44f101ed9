# Wait in one of two areas and reach a goal, keeping out of an obstacle.
# The regions are those of the EitherOr benchmark of stlpy (Kurtz and Lin). Here the vehicle is a
# continuous-time double integrator whose acceleration is disturbed.
name: either-or
grid:
  x: {range: [0, 10], points: 51}
  y: {range: [0, 10], points: 51}
  vx: {range: [-1, 1], points: 9}
  vy: {range: [-1, 1], points: 9}
controls:
  ax: [-0.5, 0.5]
  ay: [-0.5, 0.5]
disturbances:
  dx: {}
  dy: {}
dynamics:
  x: vx
  y: vy
  vx: ax + dx
  vy: ay + dy
predicates:
  west: {box: {x: [1, 2], y: [6, 7]}}
  east: {box: {x: [7, 8], y: [4.5, 5.5]}}
  goal: {box: {x: [7, 8], y: [8, 9]}}
  obstacle: {box: {x: [3, 5], y: [4, 6]}}
initial: {x: 2, y: 2, vx: 0, vy: 0}
formula: "F[0,15] (G[0,5] west | G[0,5] east) & F[0,20] goal & G[0,20] !obstacle"
synthesis: {max_bound: 0.5, tolerance: 0.005}
