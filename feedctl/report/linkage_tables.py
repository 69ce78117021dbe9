"""A linkage's analysis in words and tables, for the terminal and for the page."""

from dataclasses import dataclass

from feedctl.mechanics.linkage.analysis import Analysis, OutputFigures
from feedctl.mechanics.linkage.chain import named

# Below this, textbooks expect high joint forces and a risk of jamming.
POOR_TRANSMISSION_DEG = 30


@dataclass(frozen=True)
class Listing:
    caption: str
    columns: list[str]
    rows: list[list[str]]


def range_sentence(analysis: Analysis) -> str:
    if not analysis.lock_ups:
        return "The crank makes the whole turn without a lock-up."
    first, last = analysis.lock_ups
    joints = named("joint", dict.fromkeys(first.joints + last.joints))
    return (
        f"The crank cannot turn fully: the linkage locks up at {joints}. The crank can rock from "
        f"{first.crank_deg:z.3f}° to {last.crank_deg:z.3f}°, and all figures are for that range."
    )


def symbol(output: OutputFigures) -> str:
    return "°" if output.unit == "deg" else output.unit


def output_listings(output: OutputFigures) -> list[Listing]:
    unit = symbol(output)
    extrema = [[each.kind, f"{each.crank_deg:.5f}", f"{each.value:z.6f}"] for each in output.extrema]
    listings = [Listing("Extrema", ["kind", "crank, °", f"value, {unit}"], extrema)]
    if output.dwells:
        columns = [f"at, {unit}", "from, °", "to, °", "length, °", f"wobble, {unit}"]
        if output.sheet_mm:
            columns.append(f"of a {output.sheet_mm:g} mm sheet")
        rows = [
            [f"{figure:z.3f}" for figure in (dwell.level, dwell.from_deg, dwell.to_deg, dwell.length_deg)]
            + [f"{dwell.wobble:.6f}"]
            + ([] if dwell.wobble_percent_of_sheet is None else [f"{dwell.wobble_percent_of_sheet:.1f} %"])
            for dwell in output.dwells
        ]
        listings.append(Listing(f"Dwells within {output.dwell_tolerance:g} {unit}", columns, rows))
    return [listing for listing in listings if listing.rows]


def transmission_listing(analysis: Analysis) -> Listing:
    columns = ["joint", "link", "least, °", "most, °", "worst, °", "at crank, °"]
    rows = [
        [joint, each.link]
        + [f"{angle:.2f}" for angle in (each.min_deg, each.max_deg, each.worst_deg, each.worst_crank_deg)]
        for joint, each in analysis.transmission_angles.items()
    ]
    return Listing("Transmission angles", columns, rows)


def positions_listing(analysis: Analysis) -> Listing:
    outputs = analysis.outputs
    rows = [
        [f"{angle:g}", *(f"{output.values[index]:z.6f}" for output in outputs.values())]
        for index, angle in enumerate(analysis.crank_deg)
    ]
    columns = ["crank, °", *(f"{name}, {symbol(output)}" for name, output in outputs.items())]
    return Listing(f"{len(rows)} positions", columns, rows)


def transmission_warnings(analysis: Analysis) -> list[str]:
    return [
        f"The transmission angle at joint '{joint}' falls to {each.worst_deg:.3g}° at crank angle "
        f"{each.worst_crank_deg:.1f}°. Below {POOR_TRANSMISSION_DEG}°, expect high joint forces."
        for joint, each in analysis.transmission_angles.items()
        if each.worst_deg < POOR_TRANSMISSION_DEG
    ]
