# An aircraft at 60 m/s turns back to an airfield round a closed zone. The wind is the glider's
# current, forty times as strong and passing a hundred times as fast.
fields:
  east: {file: forecast.npz, variable: east, axes: [x, y, depth, time]}
  north: {file: forecast.npz, variable: north, axes: [x, y, depth, time]}
grid:
  x: {range: [0, 100], points: 51, unit: km}
  y: {range: [0, 100], points: 51, unit: km}
  course: {range: [-pi, pi], points: 24, periodic: true}
controls: {turn: [-0.006, 0.006]}
disturbances: {ex: {unit: m/s}, ey: {unit: m/s}}
dynamics:
  x: (60*cos(course) + 40*east(x, y, 0, 100*t) + ex) / 1000
  y: (60*sin(course) + 40*north(x, y, 0, 100*t) + ey) / 1000
  course: turn
predicates:
  zone: {ball: {center: {x: 50, y: 45}, radius: 12}}
  airfield: {ball: {center: {x: 75, y: 70}, radius: 8}}
initial: {x: 25, y: 25, course: -pi/2}
formula: "!zone U[0,2400] airfield"
