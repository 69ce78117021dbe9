# Draw at no more than 15 m/min, and hurry through the rest of the turn.
format: 1
name: servo-press
machine: machines/servo-press.yaml

law:
  type: optimal
  feed_m_min: 15
  window:                       # from just after the outer slide has clamped the blank, to the bottom
    from_mm: 124
    to_mm: 160
    outside_feed_m_min: 90

table:
  points: 60
