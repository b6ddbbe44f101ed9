# An ROV with no speed log moves up to a pile and keeps station there, in an unknown tide.
# The surge of a BlueROV2 Heavy, from von Benzon et al., J. Mar. Sci. Eng. 10 (2022) 1898.
# The controller estimates both the speed and the current from the position alone.
name: tide
parameters: {mass: 13.5 + 6.36, linear: 13.7, quadratic: 141}
grid:
  x: {range: [-1, 4], unit: m}
  u: {range: [-1, 1], unit: m/s}
controls:
  thrust: {range: [-50, 50], unit: N}
disturbances:
  current: {rate: 0.001, unit: m/s}
  gust: {fixed: [-0.01, 0.01], unit: m/s}
definitions:
  through_water: u - current - gust
dynamics:
  x: u
  u: (thrust - (linear + quadratic*abs(through_water))*through_water) / mass
predicates:
  on_station: abs(x - 1) <= 0.15
  off_the_pile: x <= 1.5
initial: {x: [-0.05, 0.05], u: 0}
formula: G[15,30] on_station & G[0,30] off_the_pile
loop:
  unmeasured: [u]
  sensor_error: {x: 0.02}
synthesis: {period: 0.2}
