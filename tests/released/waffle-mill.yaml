# The waffle-pocket mill of Gebel, Popov and Drozdov (2024), DOI 10.25206/1813-8225-2024-190-21-28.
# "Assumed" marks what the paper does not give. Measure those values on a real machine.
format: 1
name: waffle-mill

mechanism:
  type: slider-crank
  crank_mm: 30
  rod_mm: 300
  offset_mm: 0
  twin: true                    # an opposed rod and slider carry a counterweight
  vertical: true
  slider_kg: 14.0               # each; assumed, from 300 N of moving parts in all
  rod_kg: 1.3                   # each, as a uniform bar; assumed
  crank_inertia_kg_m2: 0.002    # assumed

load:
  cutting_force_n: 50           # against the tool's motion
  friction_n: 20                # of all guides; assumed

transmission:
  gear_ratio: 5                 # motor turns to a crank turn; assumed
  pulses_per_rev: 80000         # to a crank turn

motor:                          # ECMA-E11310GS; compare with the nameplate
  max_rpm: 3000
  rated_torque_nm: 4.77
  peak_torque_nm: 14.3
  rotor_inertia_kg_m2: 0.000841

shock:                          # a little more than a steady 7 Hz crank, at which the rig was quiet
  slider_jerk_m_s3: 2750
  torque_rate_nm_s: 575

playback: cam                   # cam: the drive plays the table; pulse: the PLC does

link:
  port: /dev/ttyUSB0
  baud: 38400
  framing: 8N2

plc:
  station: 1
  max_pulse_hz: 921600          # an FBs-MN; 200000 for an MC

drive:                          # gains assumed; the factory's would let the feed reach 45 m/min
  station: 2
  position_gain_rad_s: 250
  feed_forward_percent: 50
  feed_forward_filter_ms: 2
  speed_gain_rad_s: 1000
  speed_integral_rad_s: 200
  inertia_ratio_percent: 80
  moving_average_ms: 2
