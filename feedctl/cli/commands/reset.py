from feedctl.cli.connection import conclude, run_one_shot, show_frames
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption


def command(
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Clear the latched fault and the drive's alarm. Moves nothing."""
    show_frames(verbose)
    status = run_one_shot(machine, port, lambda controller: controller.reset())
    conclude(status, as_json, f"State: {status.state}. {status.reason or ''}".strip())
