from feedctl.cli.connection import run_motion
from feedctl.cli.machine_file import named_machine
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.status_text import print_result
from feedctl.cli.stderr import show_frames, tell


def command(
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Switch the servo on, and park where the loaded table begins. The tool may travel its full stroke."""
    show_frames(verbose)
    chosen = named_machine(machine, port)
    tell("Homing: the crank turns, and the tool may travel its full stroke. Ctrl-C stops it.")
    status = run_motion(chosen, lambda controller, sender: controller.home(sender=sender))
    place = "where the swing begins" if status.swings else "at the outer dead centre"
    print_result(status, as_json, f"Parked {place}. {status.reason or 'Next: `feedctl start`.'}")
