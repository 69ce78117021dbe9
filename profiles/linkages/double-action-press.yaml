# A double-action drawing press, after Pochekuev and Puteev (2020). The outer slide clamps the
# blank and should stand still while the inner slide draws it.
format: 1
name: double-action-press
note: >
  The dimensions are fitted to the tables of Pochekuev and Puteev (2020), who publish none.
  They are not those of the real press.

pivots_mm:
  O: [0, 0]
  O1: [984.807753, -173.648178]

cranks:
  crank:
    joints: [O, A]
    length_mm: 400
    phase_deg: 170              # so that the crank angle is the paper's
    points:
      B: {radius_mm: 416.1, angle_deg: -36.17}

links:
  inner rod: {joints: [A, O3], length_mm: 1100}
  first coupler: {joints: [B, C], length_mm: 877.9}
  first rocker:
    joints: [O1, D]
    length_mm: 636.7
    points:
      C: {radius_mm: 761.3, angle_deg: -53.809}
  second coupler: {joints: [D, E], length_mm: 231.8}
  second rocker:                # swings freely on the crank's axis
    joints: [O, E]
    length_mm: 445.7
    points:
      F: {radius_mm: 300, angle_deg: 23.73}
  outer rod: {joints: [F, O2], length_mm: 577.579}

sliders:                        # travel is the depth below the crank's axis
  O2: {through_mm: [274, 0], direction_deg: -90}
  O3: {through_mm: [0, 0], direction_deg: -90}

pose_mm:                        # roughly, at crank angle 0
  C: [570, 470]
  D: [350, -130]
  E: [270, -350]
  F: [260, -140]
  O2: [274, -720]
  O3: [0, -960]

outputs:
  outer slide: {slider: O2, dwell_tolerance_mm: 0.5, sheet_mm: 0.8}
  inner slide: {slider: O3}
