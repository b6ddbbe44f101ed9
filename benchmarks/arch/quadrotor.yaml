# Source: ARCH-COMP, nonlinear dynamics, quadrotor, after R. Beard (2008).
# PD loops take it up by 1 m. The competition verifies it from positions and speeds within 0.4, with
# no disturbance, which is a bound of 0 here. We add a gust along each axis of the body.
# Its feedback is continuous. Here it runs at 50 Hz.
name: arch-quadrotor
parameters: {g: 9.81, m: 1.4, Jx: 0.054, Jy: 0.054, Jz: 0.104}
grid:
  north: {range: [-10, 10], unit: m}
  east: {range: [-10, 10], unit: m}
  height: {range: [-2, 3], unit: m}
  u: {range: [-5, 5]}
  v: {range: [-5, 5]}
  w: {range: [-5, 5]}
  roll: {range: [-1, 1]}
  pitch: {range: [-1, 1]}
  yaw: {range: [-1, 1]}
  p: {range: [-2, 2]}
  q: {range: [-2, 2]}
  r: {range: [-2, 2]}
controls: {thrust: [-50, 80], rolling: [-5, 5], pitching: [-5, 5]}
disturbances: {du: {unit: m/s²}, dv: {unit: m/s²}, dw: {unit: m/s²}}
definitions:
  level: u*cos(pitch) + (v*sin(roll) + w*cos(roll))*sin(pitch)
  side: v*cos(roll) - w*sin(roll)
  turn: (q*sin(roll) + r*cos(roll)) / cos(pitch)
dynamics:
  north: level*cos(yaw) - side*sin(yaw)
  east: level*sin(yaw) + side*cos(yaw)
  height: u*sin(pitch) - (v*sin(roll) + w*cos(roll))*cos(pitch)
  u: r*v - q*w - g*sin(pitch) + du
  v: p*w - r*u + g*cos(pitch)*sin(roll) + dv
  w: q*u - p*v + g*cos(pitch)*cos(roll) - thrust/m + dw
  roll: p + turn*sin(pitch)
  pitch: q*cos(roll) - r*sin(roll)
  yaw: turn
  p: ((Jy - Jz)*q*r + rolling) / Jx
  q: ((Jz - Jx)*p*r + pitching) / Jy
  r: (Jx - Jy)*p*q / Jz
controller:
  commands: {thrust: m*g - 10*(height - 1) + 3*w, rolling: -roll - p, pitching: -pitch - q}
initial:
  {north: [-0.4, 0.4], east: [-0.4, 0.4], height: [-0.4, 0.4], u: [-0.4, 0.4], v: [-0.4, 0.4],
   w: [-0.4, 0.4], roll: 0, pitch: 0, yaw: 0, p: 0, q: 0, r: 0}
formula: G[0,5] height <= 1.4 & G[1,5] height >= 0.9 & G[5,5] 0.98 <= height <= 1.02
synthesis: {period: 0.02}
