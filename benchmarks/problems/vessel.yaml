# A small vessel with surge, sway and yaw reaches its berth and slows down, in a current.
grid:
  x: {range: [-2, 12], points: 19, unit: m}
  y: {range: [-5, 7], points: 17, unit: m}
  yaw: {range: [-1.2, 1.2], points: 9}
  surge: {range: [-0.6, 1.4], points: 7}
  sway: {range: [-0.6, 0.6], points: 5}
  rate: {range: [-0.5, 0.5], points: 5}
controls: {thrust: [-0.6, 0.8], side: [-0.2, 0.2], torque: [-0.4, 0.4]}
disturbances: {cx: {unit: m/s}, cy: {unit: m/s}}
dynamics:
  x: surge*cos(yaw) - sway*sin(yaw) + cx
  y: surge*sin(yaw) + sway*cos(yaw) + cy
  yaw: rate
  surge: thrust + 1.2*sway*rate - 0.5*surge
  sway: side - 0.4*surge*rate - 0.8*sway
  rate: torque - 0.9*rate
predicates:
  berth: {box: {x: [7, 10.5], y: [0.5, 4], surge: [-0.6, 0.8]}}
initial: {x: 0, y: 0, yaw: 0, surge: 0.4, sway: 0, rate: 0}
formula: F[0,14] berth
