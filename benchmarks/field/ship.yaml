# Source: AROC, ship
# A container ship holds its course for 30 s. The model, the limits and the start are AROC's, and
# the goal is a box round its target. The bound counts in AROC's disturbances of 1 kN and 1 kN m.
parameters:
  m: 24.56e6
  xg: -2.55
  m_surge: m + 1.8e6
  m_sway: m + 26.54e6
  m_yaw: 54.99e9 + 44.85e9
  m_both: m * xg + 283.4e6
  det: m_sway * m_yaw - m_both^2
grid:
  x: {range: [-10, 200], unit: m}
  y: {range: [-20, 20], unit: m}
  yaw: {range: [-0.3, 0.3]}
  u: {range: [3, 7]}
  v: {range: [-1, 1]}
  r: {range: [-0.02, 0.02]}
controls: {X: [-5894896.77, 5894896.77], Y: [-5894896.77, 5894896.77], N: [-1350409.48, 1350409.48]}
disturbances: {dX: {scale: 1000}, dY: {scale: 1000}, dN: {scale: 1000}}
definitions:
  carried: m_sway * v + m_both * r
  surge: X + dX + carried * r - 150.64e3 * u
  sway: Y + dY - (m * r + 1.8e6 * u) * r - 218.6 * v + 9.277e3 * r
  twist: N + dN - carried * u + (m * r + 1.8e6 * u) * v - 14.23e3 * v - 1.113e6 * r
dynamics:
  x: cos(yaw) * u - sin(yaw) * v
  y: sin(yaw) * u + cos(yaw) * v
  yaw: r
  u: surge / m_surge
  v: (m_yaw * sway - m_both * twist) / det
  r: (m_sway * twist - m_both * sway) / det
predicates:
  there: {box: {x: [148, 152], y: [-2, 2], yaw: [-0.03, 0.03], u: [4.8, 5.2], v: [-0.2, 0.2]}}
initial: {x: [-1, 1], y: [-1, 1], yaw: [-0.01, 0.01], u: [4.8, 5.2], v: [-0.2, 0.2], r: [-0.001, 0.001]}
formula: G[30,30] there
