# Each side must be visited every 6 s, and a round trip is 4 long: k = 1/3.
name: patrol
grid:
  x: {range: [-6, 6], points: 601}
controls:
  u: [-1, 1]
disturbances:
  d: {}
dynamics:
  x: u + d
initial: {x: 0}
formula: "G[0,8] F[0,6] (x >= 1) & G[0,8] F[0,6] (x <= -1)"
synthesis: {max_bound: 2, tolerance: 0.01}
