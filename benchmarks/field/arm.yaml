# Source: AROC, robotArm
# A planar arm with two links makes a move in a little over a second. The model, the start, the
# target and the disturbances at bound 1 are AROC's. The goal is the initial set moved to the target.
parameters: {a: 2.06, b: 0.02, c: 1.01}
grid:
  q1: {range: [-1, 1]}
  q2: {range: [-1, 1]}
  w1: {range: [-2, 2]}
  w2: {range: [-2, 2]}
controls: {u1: [-3, 3], u2: [-1, 1]}
disturbances: {d1: {scale: 0.01}, d2: {scale: 0.01}, d3: {scale: 0.01}, d4: {scale: 0.01}}
definitions:
  m11: a + 2 * b * cos(q2)
  m12: c + b * cos(q2)
  det: c * m11 - m12^2
  f1: u1 + b * sin(q2) * w2 * (2 * w1 + w2)
  f2: u2 - b * sin(q2) * w1^2
dynamics:
  q1: w1 + d1
  q2: w2 + d2
  w1: (c * f1 - m12 * f2) / det + d3
  w2: (m11 * f2 - m12 * f1) / det + d4
predicates:
  there: {box: {q1: [-0.2741, -0.1741], q2: [0.3982, 0.4982], w1: [-0.05, 0.05], w2: [-0.05, 0.05]}}
initial: {q1: [-0.05, 0.05], q2: [-0.05, 0.05], w1: [-0.05, 0.05], w2: [-0.05, 0.05]}
formula: G[1.5,1.5] there
