# A bench press for foil cups: linkages/double-action-press.yaml at a fifth of its size, on a 1 kW
# servo. No such press exists: every mass, load and limit here is assumed.
format: 1
name: servo-press

mechanism:
  type: linkage
  vertical: true                # gravity acts along -y
  tool: inner slide             # feed laws move this output; the outer slide follows

  pivots_mm:
    O: [0, 0]
    O1: [196.961551, -34.729636]

  cranks:
    crank:
      joints: [O, A]
      length_mm: 80
      phase_deg: 90             # crank angle 0 is the top of the stroke, as in a plan
      points:
        B: {radius_mm: 83.22, angle_deg: -36.17}
      mass_kg: 8
      centre_mm: [0, 0]         # balanced
      inertia_kg_m2: 0.04

  links:                        # uniform bars and plates
    inner rod: {joints: [A, O3], length_mm: 220, mass_kg: 1.5}
    first coupler: {joints: [B, C], length_mm: 175.58, mass_kg: 0.8}
    first rocker:
      joints: [O1, D]
      length_mm: 127.34
      points:
        C: {radius_mm: 152.26, angle_deg: -53.809}
      mass_kg: 1.5
    second coupler: {joints: [D, E], length_mm: 46.36, mass_kg: 0.3}
    second rocker:
      joints: [O, E]
      length_mm: 89.14
      points:
        F: {radius_mm: 60, angle_deg: 23.73}
      mass_kg: 0.6
    outer rod: {joints: [F, O2], length_mm: 115.5158, mass_kg: 0.6}

  sliders:                      # the forward stroke runs along direction_deg: down
    O2: {through_mm: [54.8, 0], direction_deg: -90, mass_kg: 8}
    O3: {through_mm: [0, 0], direction_deg: -90, mass_kg: 12}

  pose_mm:
    C: [220, 115]
    D: [105, 55]
    E: [90, 10]
    F: [50, 30]
    O2: [55, -85]
    O3: [0, -140]

  outputs:
    inner slide: {slider: O3}
    outer slide: {slider: O2, dwell_tolerance_mm: 0.1, sheet_mm: 0.15}

load:
  cutting_force_n: 800          # the drawing force; taken to oppose the slide through the whole turn
  friction_n: 60

transmission:
  gear_ratio: 25
  pulses_per_rev: 80000
  stiffness_nm_rad: 150000

motor:                          # ECMA-E11310GS; check the nameplate
  max_rpm: 3000
  rated_torque_nm: 4.77
  peak_torque_nm: 14.3
  rotor_inertia_kg_m2: 0.000841

shock:
  slider_jerk_m_s3: 300
  torque_rate_nm_s: 300

playback: cam

link:
  port: /dev/ttyUSB0

plc:
  max_pulse_hz: 200000          # FBs-MC

drive:                          # at the factory gains the slide enters the drawing window too fast
  position_gain_rad_s: 125
  inertia_ratio_percent: 30
