# A whole job. `plan` gives the cycles and seconds for one pocket, and `start` runs just those cycles.
format: 1
name: pocket
machine: machines/waffle-mill.yaml

law:
  type: optimal
  feed_m_min: 55

table:
  points: 60

pocket:
  size_mm: 70                   # the 60 mm stroke plus the cutter
  depth_mm: 12
  layer_mm: 1
  cutter_mm: 10
  step_over_mm: 5
