"""A linkage's positions over one turn, as CSV in millimetres and degrees."""

import csv
import io
import math

import numpy as np

from feedctl.mechanics.linkage.analysis import PER_SI_UNIT, unit_of
from feedctl.mechanics.linkage.kinematics import Linkage
from feedctl.mechanics.linkage.transmission import find_legs, transmission_angle


def linkage_csv(linkage: Linkage, crank_deg: list[float]) -> str:
    poses = linkage.at(np.radians(crank_deg))
    columns = [("crank_deg", np.array(crank_deg))]
    for name, output in linkage.outputs.items():
        unit = unit_of(output)
        for order, values in enumerate(poses.output(output)):
            suffix = ("", "_per_deg", "_per_deg2", "_per_deg3")[order]
            columns.append((f"{name}_{unit}{suffix}", values * PER_SI_UNIT[unit] * math.radians(1) ** order))
    for joint in linkage.equations.joints:
        if joint not in linkage.chain.pivots:
            place = 1000 * poses.joint(joint)[0]
            columns += [(f"{joint}_x_mm", place.real), (f"{joint}_y_mm", place.imag)]
    columns += [(f"{link}_angle_deg", np.degrees(poses.angle(link)[0])) for link in linkage.chain.bodies]
    for leg in find_legs(linkage):
        columns.append((f"{leg.joint}_transmission_deg", np.degrees(transmission_angle(poses, leg))))

    header, values_by_column = zip(*columns, strict=True)
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([header, *np.transpose(values_by_column).tolist()])
    text = out.getvalue()
    # Without the mark, Excel reads a Russian name in the local code page.
    return text if text.isascii() else "\ufeff" + text
