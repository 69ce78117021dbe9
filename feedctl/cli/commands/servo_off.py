from feedctl.cli.connection import run_one_shot
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption
from feedctl.cli.status_text import print_result
from feedctl.cli.stderr import show_frames


def command(
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Switch the servo off, at rest. The motor then holds nothing, and the crank must be homed again."""
    show_frames(verbose)
    status = run_one_shot(machine, port, lambda controller: controller.servo_off())
    print_result(
        status, as_json, "The servo is off, but the drive still has power. Before a run: `feedctl home`."
    )
