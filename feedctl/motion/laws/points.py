"""The `points` law: the feed along the stroke, as a list or a file gives it."""

from scipy.interpolate import PPoly

from feedctl.config.profile import Profile
from feedctl.motion.laws.points_fit import fit_feed


def squared_feed(profile: Profile, stroke: float) -> PPoly:
    assert profile.reading
    return fit_feed(profile.reading, 1000 * stroke, 0, profile.source.where("law")).squared_feed
