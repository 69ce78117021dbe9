"""How the simulated machine differs from its machine file."""

from dataclasses import dataclass

from feedctl.config.machine import Machine
from feedctl.mechanics.build import build_mechanism
from feedctl.mechanics.mechanism import Mechanism


@dataclass(frozen=True)
class AsBuilt:
    slider_mass_scale: float = 1.0  # this and the next: for a slider-crank only
    crank_inertia_scale: float = 1.0
    friction_scale: float = 1.0
    process_force_scale: float = 1.0  # 0: the machine runs dry
    # A weight on the crank. Holding it takes unbalance_nm × cos(crank angle − unbalance_deg).
    unbalance_nm: float = 0.0
    unbalance_deg: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            lowest, highest = {"unbalance_nm": (0, 10_000), "unbalance_deg": (-360, 360)}.get(name, (0, 100))
            if not lowest <= value <= highest:
                raise ValueError(f"{name} is {value}; it must be from {lowest} to {highest}")

    def mechanism(self, machine: Machine) -> Mechanism:
        spec = machine.mechanism
        if spec.type == "slider-crank":
            masses = {
                "slider_kg": self.slider_mass_scale * spec.slider_kg,
                "crank_inertia_kg_m2": self.crank_inertia_scale * spec.crank_inertia_kg_m2,
            }
            machine = machine.model_copy(update={"mechanism": spec.model_copy(update=masses)})
        return build_mechanism(machine)


AS_IN_FILE = AsBuilt()
