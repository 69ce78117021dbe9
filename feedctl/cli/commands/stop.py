from feedctl.cli import urgent
from feedctl.cli.connection import show_frames
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption


def command(
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Ramp down and park. This is not an emergency stop."""
    show_frames(verbose)
    urgent.stop(machine, port, as_json)
