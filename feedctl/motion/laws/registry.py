"""The law for a profile's `law:` block. The type checker reports a block that has none."""

from typing import Any, assert_never

from feedctl.config import laws
from feedctl.config.profile import Profile
from feedctl.motion.curves import MachineModel
from feedctl.motion.laws.constant_feed import ConstantFeed
from feedctl.motion.laws.curve import Curve
from feedctl.motion.laws.harmonic import Harmonic
from feedctl.motion.laws.law import Law
from feedctl.motion.laws.optimal import Optimal
from feedctl.motion.laws.points import Points
from feedctl.motion.laws.table import Table
from feedctl.motion.laws.trapezoid import Trapezoid


def law_for(profile: Profile, model: MachineModel) -> Law[Any]:
    match spec := profile.law:
        case laws.TrapezoidLaw():
            return Trapezoid(spec, profile, model)
        case laws.HarmonicLaw():
            return Harmonic(spec, profile, model)
        case laws.ConstantFeedLaw():
            return ConstantFeed(spec, profile, model)
        case laws.PointsLaw():
            return Points(spec, profile, model)
        case laws.OptimalLaw():
            return Optimal(spec, profile, model)
        case laws.CurveLaw():
            return Curve(spec, profile, model)
        case laws.TableLaw():
            return Table(spec, profile, model)
        case _:
            assert_never(spec)
