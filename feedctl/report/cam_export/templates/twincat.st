{% include "heading.st" %}
// For the library Tc2_MC2_Camming. Call this block once. Then give Cam to MC_CamTableSelect,
// with Periodic := TRUE.
FUNCTION_BLOCK {{ identifier }}
VAR_IN_OUT
    Cam : MC_CAM_REF;
END_VAR
VAR
    Points : ARRAY[1..{{ points|length }}] OF MC_MotionFunctionPoint := [
{% for master, slave, velocity, acceleration in points %}
{# POLYNOM5, without _MM, would stop the crank at every point. #}
        (PointIndex := {{ loop.index }}, FunctionType := MOTIONFUNCTYPE_POLYNOM5_MM, PointType := MOTIONPOINTTYPE_MOTION, RelIndexNextPoint := {{ 0 if loop.last else 1 }},
         MasterPos := {{ master }}, SlavePos := {{ slave }}, SlaveVelo := {{ velocity }}, SlaveAcc := {{ acceleration }}, SlaveJerk := 0.0){{ "," if not loop.last }}
{% endfor %}
    ];
END_VAR

Cam.pArray := ADR(Points);
Cam.ArraySize := SIZEOF(Points);
Cam.TableType := MC_TABLETYPE_MOTIONFUNCTION;
Cam.NoOfRows := {{ points|length }};
Cam.NoOfColumns := 1;
END_FUNCTION_BLOCK
