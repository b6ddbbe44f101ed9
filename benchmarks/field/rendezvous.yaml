# Source: ARCH-COMP, spacecraft rendezvous
# A spacecraft closes on a geostationary station. In the last 100 m it must be slow and in sight.
# Metres and minutes. The thrust, the goal and the disturbances are ours.
parameters: {mu: 3.986e14 * 3600, r: 42164e3, n: sqrt(mu / r^3)}
grid:
  x: {range: [-1000, 10]}
  y: {range: [-500, 100]}
  vx: {range: [-30, 30]}
  vy: {range: [-30, 30]}
controls: {ax: [-3, 3], ay: [-3, 3]}
disturbances: {dx: {}, dy: {}}
definitions:
  pull: mu / hypot(r + x, y)^3
dynamics:
  x: vx
  y: vy
  vx: n^2 * x + 2 * n * vy + mu / r^2 - pull * (r + x) + ax + dx
  vy: n^2 * y - 2 * n * vx - pull * y + ay + dy
predicates:
  careful: abs(y) <= -x * tan(30°) & hypot(vx, vy) <= 3.3
  waiting: {box: {x: [-30, -10], y: [-5, 5]}}
initial: {x: [-925, -875], y: [-425, -375], vx: 0, vy: 0}
formula: G[0,150] (x >= -100 -> careful) & G[140,150] waiting
