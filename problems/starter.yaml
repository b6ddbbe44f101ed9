# A small, quick problem to start your own from. A boat must pass a rock and be at its dock at
# time 8, and drstl finds the strongest current in which it always can.
#
#   drstl check starter.yaml          reads the file and estimates the cost
#   drstl synthesize starter.yaml     finds the bound, and writes the controller to result.h5
#   drstl simulate result.h5 --plot trajectories.png
#   drstl explain starter.yaml        shows what limits the bound

# Named constants. Any number below may be an expression in them, such as 2 * speed or -pi.
# Try another value without editing: --set parameters.speed=1.5
parameters:
  speed: 1.0

# One axis for each state, 1 to 6 of them. Leaving a range fails the mission, so the ranges are
# also the state's limits. drstl chooses how many points each gets, unless you add `points: 101`.
# An angle wraps round: theta: {range: [-pi, pi], periodic: true}
grid:
  x: {range: [-4, 4]}
  y: {range: [-3, 3]}

# What the controller chooses: [low, high], or a few settings, as in {values: [-1, 0, 1]}.
controls:
  u_x: [-speed, speed]
  u_y: [-speed, speed]

# What works against it. At bound k, each ranges over center +- k * scale (0 and 1 by default).
# `known` is a measured range, and the summary says whether the bound covers it.
# One that does not grow with k is written {fixed: [-0.1, 0.1]}.
disturbances:
  current_x: {known: [-0.2, 0.2]}
  current_y: {scale: 0.5}

# The time derivative of each state, in states, controls, disturbances, parameters and the time t.
# It may be nonlinear: + - * / ^, sin, cos, sqrt, exp, abs, min, max and more.
dynamics:
  x: u_x + current_x
  y: u_y + current_y

# Named sets of states: a box, a ball, a polygon, or comparisons joined by & | !.
# Axes that a set leaves out are free. Keep each target a few cells wide.
predicates:
  dock: {box: {x: [2, 3.5], y: [-0.75, 0.75]}}
  rock: {ball: {center: {x: 0, y: 0}, radius: 0.8}}
  channel: "abs(y) <= 2"

# Where the mission starts: a number or [low, high] for every state. The bound holds from all of it.
initial: {x: [-3, -2.8], y: 0}

# The mission, in Signal Temporal Logic. Times are in the dynamics' own unit.
#   G[a,b] p      p holds all the time from a to b
#   F[a,b] p      p holds at some time from a to b
#   p U[a,b] q    q holds at some time from a to b, and p until then
# Join and nest them with ! (not), & (and), | (or), -> (implies) and parentheses.
formula: "G[8,8] dock & G[0,8] !rock & G[0,8] channel"

# All optional. `max_bound` is the largest bound to try, and `period` the controller's sample time.
synthesis:
  tolerance: 0.01  # how closely to find the bound
