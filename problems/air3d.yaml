# The Air3D pursuit game: how fast may the pursuer turn before the evader can be caught?
# The state is the pursuer's position and heading as the evader sees them. Dynamics, speeds and
# turn rates follow the Air3d system of hj_reachability; the start and horizon are our own.
name: air3d
parameters: {speed: 5}
grid:
  x: {range: [-15, 21], points: 61}
  y: {range: [-18, 18], points: 61}
  psi: {range: [0, 2*pi], points: 48, periodic: true}
controls:
  evader_turn: [-1, 1]
disturbances:
  pursuer_turn: {}
dynamics:
  x: -speed + speed * cos(psi) + evader_turn * y
  y: speed * sin(psi) - evader_turn * x
  psi: pursuer_turn - evader_turn
predicates:
  caught: {ball: {center: {x: 0, y: 0}, radius: 5}}
initial: {x: 17, y: [-0.5, 0.5], psi: pi}
formula: "G[0,2.8] !caught"
synthesis: {max_bound: 2, tolerance: 0.005}
