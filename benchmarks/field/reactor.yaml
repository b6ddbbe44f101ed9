# Source: AROC, stirredTankReactor
# A stirred tank is heated from a cold start to its unstable operating point, and held there.
# Time is in seconds. The model, the start, the coolant's range and the disturbances at bound 1 are
# AROC's; the deadline and the size of the goal are ours.
parameters: {k0: 7.2e10 / 60, flow: 1 / 60, heat: 5e4 / 239, cooling: 5e4 / 60 / 23900}
grid:
  c: {range: [0.1, 1], unit: mol/l}
  T: {range: [295, 375], unit: K}
controls: {coolant: {range: [280, 370], unit: K}}
disturbances: {feed: {scale: 0.1 / 60}, warmth: {scale: 2 / 60}}
definitions: {reaction: k0 * exp(-8750 / T) * c}
dynamics:
  c: flow * (1 - c) - reaction + feed
  T: flow * (350 - T) + heat * reaction + cooling * (coolant - T) + warmth
predicates:
  running: {box: {c: [0.4, 0.6], T: [347, 353]}}
initial: {c: 0.35, T: 305}
formula: G[108,180] running
