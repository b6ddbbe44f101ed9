"""The solver's tuned constants. They trade the accuracy of the value function against time and
memory. Lengths and margins are in cells of the grid.
"""

# The period.
PROBES = 512  # states at which f is measured, to choose the period and the samples
CELLS_PER_STEP = 2.0  # longer steps cost O(period), and shorter ones err by O(cell**2 / period)
FEWEST_STEPS = 24  # fewer can claim more on a coarse grid, but with gaps that validation misses
ALIGNED_PERIODS = (0.6, 1.2)  # times that period: where one is sought whose steps land on nodes
FEWEST_TICKS_HELD = 1.5  # a loop that is less fast than this decides at each of its ticks
MOST_STEPS = 50_000  # a mission that takes more is refused
# Of the period: how far steps may shrink so that they are all alike and land on every window end.
SHORTEST_EVEN_STEP = 0.8
SHORTEST_NESTED_STEP = 0.4  # nested windows fit no other steps, so they are worth more

# Runge-Kutta substeps are doubled until a step is typically within all three of these.
SUBSTEP_ERROR = 0.01  # against twice as many substeps
SEGMENT_SAG = 0.05  # off the chord, as margins are bounded along straight segments
SEGMENT_LENGTH = 2.5
SUPERPOSITION_ERROR = 0.02  # of a step's end, if its disturbance is integrated under one control

# Control samples.
MOST_CONTROL_LEVELS = (9, 41)  # of one control: as a rule, and on a small grid or in discrete time
NON_AFFINE_CONTROL_LEVELS = 33  # the best input may lie anywhere inside the range
CONTROL_SAG = 0.003  # of a rate's spread: fewer serve if their chords stray no more than this
NODE_CONTROL_PAIRS = 200_000_000  # the work of a backup, which caps the samples on a large grid
CONTROL_SAMPLES_CAP = (9, 100)  # the least and the most that this cap can be

# Disturbance samples.
NATURAL_BOUND_CELLS = 0.4  # that the disturbance moves the state in a step, at the natural bound
SPREAD_FOR_TWO_LEVELS = 2  # the ends of a range suffice if they land no farther apart
SPREAD_FOR_THREE_LEVELS = 6  # past this there are five
SMALL_GRID = 50_000  # nodes; below this, extra samples cost next to nothing
NON_AFFINE_DISTURBANCE_LEVELS = 17  # the worst case may lie anywhere inside the range
MOST_AFFINE_DISTURBANCES = 27  # samples, past which those that enter f affinely are thinned
MOST_DISTURBANCES = 81  # samples, past which the others are thinned too

# The search for disturbances at which a non-affine f is extreme.
EXTREME_PROBES = 8  # states, controls and times at which the search is made
EXTREME_BOXES_KEPT = 32  # that each search follows
EXTREME_HALVINGS = 30  # of each disturbance's range
MOST_EXTREMES_ADDED = 16  # each is one more sample in every backup
EXTREME_WORTH_ADDING = 1e-3  # of the spread of a rate over the given samples

# Jumps and pulses of f.
SHARP_TOLERANCE = 0.004  # that one step may miss
SHARP_TRIES_A_DOUBLING = 24  # of that tolerance, which on a sliding surface must grow
MOST_SHARP_TRIES = 300  # the last takes all that is left of the step
SMOOTHNESS_REGIONS = 5_000  # into which states and times are cut, to bound a step's error over each
# Over a whole region, that bound reaches about a cell for smooth dynamics. A pulse that Runge-Kutta
# can miss is at most a quarter of a step long, and so exceeds this by far.
SMOOTH_ERROR_BOUND = 2.0

# Margins.
COMPLEMENT_GAP = 1e-3  # by which a complement is kept: more than float32 and 16-bit values round by
SLOPE_PROBES = 256  # states at which a margin's gradient is measured, to scale it to cells
SLOPE_NEWTON_STEPS = 12  # that take those states to the margin's boundary
SLOPE_NUDGE = 1e-3  # the step of the finite differences

# Obstacles that the grid barely resolves.
LEAST_OBSTACLE_DEPTH = 0.25  # shallower ones count as this deep, which bounds their steepening
DEPTH_OF_DATA = 2.0  # the most that an obstacle from a field or a map counts as
GAP_BOXES = 1e6  # in which data are looked for, up to four a cell along each axis
THIN_WALL_BEND = 1.25  # the margin's second difference past which a dip is a wall's sharp V
THIN_WALL_SIDE_DEPTH = 0.5  # a node deeper than this on either side shows a thick obstacle

# The correction for interpolation error.
KINK_SURCHARGE = 2  # a kink within a cell errs up to four times what its second differences say

# The fixed point, for ever.
FEWEST_BACKUPS_A_CUT = 100  # or as many as it takes to cross the grid at a cell a step
CUT, LOWEST_CUT, MOST_CUTS = 0.6, 0.25, 10  # a share of the peak; a value; a count
SETTLED_BELOW = 1.0  # values this far below zero need not have stopped falling

# Pruning of the automaton.
SPEED_PROBES = 2048  # states at which the fastest rate of each axis is sought
SPEED_ALLOWANCE = 1.05  # the probes may miss the very fastest state
OVERLAP_TEST_NODES = 2e6  # to test whether conditions can hold together; fewer are only coarser

# The backup's tables. Slabs do not depend on the thread count, and so neither does any result.
TABLE_BYTES = 2 << 30  # tables past this are made again at each step, which is slower
SLAB_STEPS = 1 << 17  # steps integrated at once
COMPILED_STEPS = 1 << 20  # likewise by kernels, which need no temporary arrays
OUTCOMES_WORTH_SKIPPING = 1e6  # of a backup; with fewer, finding the lost nodes costs what it saves
SLAB_CLEARANCES = 1 << 22  # entries in one slab's table of clearances
SMALLEST_PLANE = 8  # nodes; smaller planes of free axes would leave most vector lanes idle

# Refinement within a band.
BAND_DEPTH = 3.0  # below zero, past which its values are not kept
COARSE_ERROR = 1.0  # by which the values outside it are lowered, as they err by more
STEPS_A_STAGE = 12  # that share a patch of the grid and its tables

# Tiles, batches and parallel tasks.
PLANE_TILE = 4096  # nodes: a tile, its halo and the running best stay in the first-level cache
CORRECTION_TILE = 2048  # nodes that are corrected along every axis before the next are
CORRECTION_TASK_NODES = 1 << 15  # in one parallel task
OUTCOMES_WORTH_THREADS = 15_000  # in a batch; smaller ones would only queue for the interpreter

# When Halide takes over from NumPy.
MARGINS_WORTH_COMPILING = 1_000_000  # evaluations for one table of clearances
OUTCOMES_WORTH_COMPILING = 3e6  # in all; NumPy takes about as long as the compiler
PASSES_A_SEARCH = 6  # about; each makes its tables anew
SAMPLES_A_CELL_OF_DATA = 64  # on average, of the table that stands for an uneven axis in a kernel
FLOAT32_CELLS = 1e4  # coordinates up to this many cells from zero are exact enough in float32

# A real loop's uncertainty about the state.
UNCERTAINTY_PROBES = 64  # states at which f is sampled
UNCERTAINTY_STEP = 1 / 32  # cells; rounded up to this, nearby levels share their compiled margins

# A disturbance whose effect is bounded.
SATURATION_TOLERANCE = 0.01  # cells over the whole mission, which change no bound
