# A cam curve as a designer writes it: the tool's position over one cycle of 360 master degrees.
# The tool cuts 30 mm at a constant feed, rests, and returns. It stays clear of both dead
# centres, so the crank swings.
format: 1
name: cam-curve
machine: machines/waffle-mill.yaml

law:
  type: curve
  cycle_hz: 2
  tolerance_mm: 0.05
  segments:
    - {to_mm: 15, master_deg: 40, shape: poly5}            # starts at 10 mm, where the cycle ends
    - {to_mm: 45, master_deg: 120, shape: constant-feed}   # 10.8 m/min
    - {to_mm: 50, master_deg: 40, shape: poly5}
    - {dwell_deg: 30}
    - {to_mm: 10, master_deg: 100, shape: modified-sine}
    - {dwell_deg: 30}
