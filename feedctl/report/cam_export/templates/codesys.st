{% include "heading.st" %}
// Call this block once. Then give Cam to MC_CamTableSelect, as a periodic cam.
FUNCTION_BLOCK {{ identifier }}
VAR_IN_OUT
    Cam : MC_CAM_REF;
END_VAR
VAR
    Points : ARRAY[0..{{ points|length - 1 }}] OF SMC_CAMXYVA := [
{% for master, slave, velocity, acceleration in points %}
        (dX := {{ master }}, dY := {{ slave }}, dV := {{ velocity }}, dA := {{ acceleration }}){{ "," if not loop.last }}
{% endfor %}
    ];
END_VAR

// 3 is the XYVA table. A newer library may want the matching member of SMC_CAM_TYPE here.
Cam.byType := 3;
Cam.xStart := 0.0;
Cam.xEnd := 360.0;
Cam.nElements := {{ points|length }};
Cam.pce := ADR(Points);
END_FUNCTION_BLOCK
