# A law drawn in a spreadsheet: slider position against feed, for the forward stroke.
# This one eases off to 24 m/min for a rib in the middle of the cut.
format: 1
name: points
machine: machines/waffle-mill.yaml

law:
  type: points
  file: points.csv

table:
  points: 60
