# Source: AROC, platoon
# Four vehicles speed up by 2 m/s in a second without touching. The model, the start, the target and
# the disturbances at bound 1 are AROC's. The goal is the initial set moved to the target.
grid:
  p: {range: [-1, 25]}
  v: {range: [15, 27]}
  gap2: {range: [0, 3], limit: true}
  rate2: {range: [-4, 4]}
  gap3: {range: [0, 3], limit: true}
  rate3: {range: [-4, 4]}
  gap4: {range: [0, 3], limit: true}
  rate4: {range: [-4, 4]}
controls: {u1: [-10, 10], u2: [-10, 10], u3: [-10, 10], u4: [-10, 10]}
disturbances: {w1: {}, w2: {}, w3: {}, w4: {}}
dynamics:
  p: v
  v: u1 + w1
  gap2: rate2
  rate2: u1 - u2 + w1 - w2
  gap3: rate3
  rate3: u2 - u3 + w2 - w3
  gap4: rate4
  rate4: u3 - u4 + w3 - w4
predicates:
  there:
    box:
      p: [20.8, 21.2]
      v: [21.8, 22.2]
      gap2: [0.8, 1.2]
      rate2: [-0.2, 0.2]
      gap3: [0.8, 1.2]
      rate3: [-0.2, 0.2]
      gap4: [0.8, 1.2]
      rate4: [-0.2, 0.2]
initial:
  p: [-0.2, 0.2]
  v: [19.8, 20.2]
  gap2: [0.8, 1.2]
  rate2: [-0.2, 0.2]
  gap3: [0.8, 1.2]
  rate3: [-0.2, 0.2]
  gap4: [0.8, 1.2]
  rate4: [-0.2, 0.2]
formula: G[1,1] there
