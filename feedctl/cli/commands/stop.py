from feedctl.cli.machine import conclude, cycles_text, run_briefly, show_frames
from feedctl.cli.options import JsonOption, MachineOption, PortOption, VerboseOption


def command(
    machine: MachineOption = None,
    port: PortOption = None,
    as_json: JsonOption = False,
    verbose: VerboseOption = False,
) -> None:
    """Ramp down and park. This is not an emergency stop."""
    show_frames(verbose)
    status = run_briefly(machine, port, lambda controller: controller.stop())
    conclude(status, as_json, f"At rest after {cycles_text(status.cycles_done)}. State: {status.state}.")
