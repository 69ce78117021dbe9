# A pocket that is shorter than the machine's stroke. The crank swings instead of turning.
# With a length alone, the planner picks the fastest place and says where the tool travels.
format: 1
name: short-pocket
machine: machines/waffle-mill.yaml

law:
  type: optimal
  feed_m_min: 40

stroke:
  length_mm: 30

pocket:
  size_mm: 40                   # the 30 mm stroke plus the cutter
  depth_mm: 12
  layer_mm: 1
  cutter_mm: 10
  step_over_mm: 5
