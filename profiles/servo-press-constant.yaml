# For comparison with servo-press.yaml: the fastest constant crank that draws at no more than 15 m/min.
format: 1
name: servo-press-constant
machine: machines/servo-press.yaml

law:
  type: harmonic
  crank_rpm: 31.67
