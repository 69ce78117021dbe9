"""Any planar linkage of pins and sliders, driven by geared cranks.

    chain -> groups -> equations -> assembly -> track      solve it: `kinematics.Linkage`
    extrema, transmission -> analysis                      analyse it
    strokes, forces -> driven                              drive it: a `Mechanism`

Points and vectors in the plane are complex numbers.
"""
