# A quadrotor with all twelve states inspects a site, rounds a mast and hovers over a pad, in wind.
# No grid has room for so many states, so it has no `points`, and its controller is a gain schedule.
# Thrust and torques are given as accelerations. The wind, in m/s, acts through drag.
name: drone
parameters: {g: 9.81, drag: 0.4}
grid:
  x: {range: [-4, 4]}
  y: {range: [-4, 4]}
  z: {range: [0, 6]}
  vx: {range: [-4, 4]}
  vy: {range: [-4, 4]}
  vz: {range: [-4, 4]}
  roll: {range: [-0.8, 0.8]}
  pitch: {range: [-0.8, 0.8]}
  yaw: {range: [-0.8, 0.8]}
  p: {range: [-5, 5]}
  q: {range: [-5, 5]}
  r: {range: [-5, 5]}
controls:
  thrust: [0.4 * g, 1.6 * g]
  tp: [-30, 30]
  tq: [-30, 30]
  tr: [-10, 10]
disturbances:
  wind_x: {}
  wind_y: {}
  wind_z: {scale: 0.5}
definitions:
  turn: (q * sin(roll) + r * cos(roll)) / cos(pitch)
dynamics:
  x: vx
  y: vy
  z: vz
  vx: thrust * (cos(roll) * sin(pitch) * cos(yaw) + sin(roll) * sin(yaw)) + drag * (wind_x - vx)
  vy: thrust * (cos(roll) * sin(pitch) * sin(yaw) - sin(roll) * cos(yaw)) + drag * (wind_y - vy)
  vz: thrust * cos(roll) * cos(pitch) - g + drag * (wind_z - vz)
  roll: p + turn * sin(pitch)
  pitch: q * cos(roll) - r * sin(roll)
  yaw: turn
  p: tp - 0.8 * q * r
  q: tq + 0.8 * p * r
  r: tr
predicates:
  site: {box: {x: [1.25, 2.75], y: [-2.75, -1.25], z: [2.25, 3.75]}}
  pad: {box: {x: [1.25, 2.75], y: [1.25, 2.75], z: [0.75, 2.25]}}
  mast: {ball: {center: {x: 0, y: -1}, radius: 1}}
initial: {x: [-2.6, -2.4], y: [-2.6, -2.4], z: [1.4, 1.6], vx: 0, vy: 0, vz: 0, roll: 0, pitch: 0, yaw: 0, p: 0, q: 0, r: 0}
formula: "F[0,5] G[0,0.5] site & G[7.5,8] pad & G[0,8] !mast"
synthesis: {period: 0.1}
