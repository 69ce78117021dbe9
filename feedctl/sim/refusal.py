"""How a simulated device says no."""


class Refusal(Exception):
    """Goes back to the host as a Modbus exception reply."""

    def __init__(self, code: int) -> None:
        super().__init__(f"Modbus exception {code:#04x}")
        self.code = code
