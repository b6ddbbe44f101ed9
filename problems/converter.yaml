# A DC-DC boost converter holds its output for ever, with a disturbed supply.
# The model and the safe set are those of the example in SCOTS, in its scaled units.
name: converter
parameters: {xc: 70, xl: 3, rc: 0.005, rl: 0.05, ro: 1, g: ro / (ro + rc)}
grid:
  i: {range: [1.1, 1.6], points: 101}
  w: {range: [5.4, 5.9], points: 201}
controls:
  s: {values: [0, 1]}
disturbances:
  d: {}
dynamics:
  i: (1 + d - rl * i - (1 - s) * g * (rc * i + w / 5)) / xl
  w: ((1 - s) * 5 * g * i - w / (ro + rc)) / xc
predicates:
  safe: {box: {i: [1.15, 1.55], w: [5.45, 5.85]}}
initial: {i: 1.35, w: 5.7}
formula: G safe
synthesis: {period: 0.5, tolerance: 0.002}
