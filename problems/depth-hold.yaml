# An ROV dives by 2 m under its engineer's own PID, and holds that depth against the swell's heave.
# The coefficients are a BlueROV2 Heavy's, from von Benzon et al., J. Mar. Sci. Eng. 10 (2022) 1898.
# `drstl assess` finds what that PID holds, and `drstl synthesize` looks for a better controller.
name: depth-hold
parameters: {mass: 13.5 + 18.68, lift: 2.3, kp: 60, ki: 6, kd: 70, dt: 0.1}
grid:
  z: {range: [0, 6], unit: m}         # depth
  w: {range: [-1, 1], unit: m/s}
controls:
  thrust: {range: [-80, 80], unit: N}
disturbances:
  heave: {unit: N}
dynamics:
  z: w
  w: (thrust + heave - lift - (33 + 190*abs(w))*w) / mass
controller:
  memory: {sum: 0}                    # in newtons
  definitions: {error: 3 - z}
  commands:
    thrust: kp*error + sum - kd*w
  updates:
    sum: clip(sum + ki*error*dt, -10, 10)
predicates:
  on_depth: abs(z - 3) <= 0.3
  off_the_bottom: z <= 3.6
initial: {z: [0.95, 1.05], w: 0}
formula: G[10,25] on_depth & G[0,25] off_the_bottom
loop:
  sensor_error: {z: 0.01, w: 0.01}
  delay: 0.05
synthesis: {period: 0.1}
