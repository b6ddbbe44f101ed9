# Source: Dionysos.jl, AdaptiveCruiseControl
# A car catches up with a slower one, and follows it for ever without breaking a headway of 1.8 s.
# The model and the sets are those of Dionysos. The deadline and the disturbances are ours.
grid:
  gap: {range: [0, 100], unit: m}
  v: {range: [0, 30], unit: m/s}
controls: {a: [-2.943, 2.943]}
disturbances: {slope: {unit: m/s2}, lead: {scale: 0.2, unit: m/s}}
dynamics:
  gap: 13.89 + lead - v
  v: a - (0.1 + 5 * v + 0.25 * v^2) / 1650 + slope
predicates:
  headway: gap >= 1.8 * v
  following: {box: {gap: [1.8 * 14.39 + 5, 100], v: [13.39, 14.39]}}
initial: {gap: [69, 71], v: [7.8, 8.2]}
formula: G headway & F[0,15] G following
