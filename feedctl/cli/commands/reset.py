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
    """Clear the latched fault and the drive's alarm. Moves nothing."""
    show_frames(verbose)
    status = run_one_shot(machine, port, lambda controller: controller.reset())
    print_result(status, as_json, f"State: {status.state}. {status.reason or ''}".strip())
