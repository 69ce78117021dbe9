# servo-press.yaml in pendulum mode. The crank swings through the bottom dead centre, and the slide
# lifts only 80 mm of its 160. Every second stroke is made with the crank running backwards, so only
# the inner slide repeats its motion: the outer slide, which holds the blank, does not.
format: 1
name: pendulum-press
machine: machines/servo-press.yaml

law:
  type: optimal
  feed_m_min: 15
  window:                       # draw at no more than 15 m/min
    from_mm: 124
    to_mm: 160
    stroke: forward             # down
    outside_feed_m_min: 90

stroke:
  from_mm: 80
  to_mm: 160
