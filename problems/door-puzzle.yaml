# Fetch two keys, each of which opens a door on the way to the goal.
# The regions are those of the DoorPuzzle benchmark of stlpy (Kurtz and Lin). Here the vehicle is a
# continuous-time double integrator whose acceleration is disturbed.
name: door-puzzle
grid:
  x: {range: [0, 15], points: 61}
  y: {range: [0, 10], points: 41}
  vx: {range: [-2, 2], points: 17}
  vy: {range: [-2, 2], points: 17}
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
  key1: {box: {x: [1, 2], y: [1, 2]}}
  key2: {box: {x: [1, 2], y: [8, 9]}}
  door1: {box: {x: [12.8, 14], y: [4, 6]}}
  door2: {box: {x: [11.5, 12.7], y: [4, 6]}}
  goal: {box: {x: [14.1, 14.9], y: [4.1, 5.9]}}
  wall1: {box: {x: [8, 15], y: [0, 4]}}
  wall2: {box: {x: [8, 15], y: [6, 10]}}
  wall3: {box: {x: [3.5, 5], y: [0, 2.5]}}
  wall4: {box: {x: [0, 2.5], y: [4, 6]}}
  wall5: {box: {x: [3.5, 5], y: [7.5, 10]}}
  walls: wall1 | wall2 | wall3 | wall4 | wall5
initial: {x: 6, y: 1, vx: 0, vy: 0}
formula: >-
  (!door1 U[0,25] key1) & (!door2 U[0,25] key2) & F[0,25] goal & G[0,25] !walls
synthesis: {max_bound: 0.5, tolerance: 0.005, period: 0.5}
