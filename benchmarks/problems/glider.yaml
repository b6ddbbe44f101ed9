# A glider passes an island in four days, through eddies that drift. `benchmarks.forecast` writes the data.
fields:
  east: {file: forecast.npz, variable: east, axes: [x, y, depth, time]}
  north: {file: forecast.npz, variable: north, axes: [x, y, depth, time]}
grid:
  x: {range: [0, 200], points: 101, unit: km}
  y: {range: [0, 200], points: 101, unit: km}
controls: {heading: [-pi, pi]}
disturbances: {ex: {unit: m/s}, ey: {unit: m/s}}
dynamics:
  x: (0.5*cos(heading) + east(x, y, 50, t) + ex) / 1000
  y: (0.5*sin(heading) + north(x, y, 50, t) + ey) / 1000
predicates:
  goal: {ball: {center: {x: 60, y: 140}, radius: 10}}
initial: {x: 50, y: 30}
formula: F[0,4*86400] goal
