# A planar quadrotor flies round a mast to a pad in wind, on six states and 10.7 million nodes.
# Thrust and torque are given as accelerations. The wind, in m/s, acts through drag.
name: quadrotor
parameters: {g: 9.81, drag: 0.4}
grid:
  x: {range: [-4, 4], points: 33}
  z: {range: [0, 8], points: 33}
  vx: {range: [-3, 3], points: 11}
  vz: {range: [-3, 3], points: 11}
  pitch: {range: [-0.8, 0.8], points: 9}
  rate: {range: [-4, 4], points: 9}
controls:
  thrust: [0.4 * g, 1.6 * g]
  torque: [-16, 16]
disturbances:
  wind_x: {}
  wind_z: {scale: 0.5}
dynamics:
  x: vx
  z: vz
  vx: thrust * sin(pitch) + drag * (wind_x - vx)
  vz: thrust * cos(pitch) - g + drag * (wind_z - vz)
  pitch: rate
  rate: torque
predicates:
  mast: {box: {x: [-0.3, 0.3], z: [-1, 3]}}
  pad: {box: {x: [1.25, 3.25], z: [2, 4]}}
initial: {x: [-2.1, -1.9], z: [2.9, 3.1], vx: 0, vz: 0, pitch: 0, rate: 0}
formula: "G[0,4] !mast & G[3.5,4] pad"
synthesis: {tolerance: 0.05}
