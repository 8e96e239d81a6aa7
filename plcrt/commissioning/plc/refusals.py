"""The layouts of other makers' devices, which the program does not serve."""

from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.points import Device, Point
from plcrt.settings.values import SettingError

_NO_SWAP = "the PLC's program does not swap bytes; remove this key"


def refuse_foreign_layouts(plans: list[DevicePlan]) -> None:
    for plan in plans:
        for name, point in plan.inputs.items():
            _check_point(point, plan.device, "inputs", name)
            if point.status and point.status_codec_on(plan.device).byte_swap:
                raise SettingError(_NO_SWAP, "devices", plan.name, "byte_swap")
        for name, output in plan.outputs.items():
            _check_point(output, plan.device, "outputs", name)
            if output.read_back not in (None, output.address.whole):
                problem = f"the PLC's program reports this output at its own address, {output.address}; remove this key"
                raise SettingError(problem, "outputs", name, "read_back")


def _check_point(point: Point, device: Device, *key: str) -> None:
    if point.width > 2:
        raise SettingError(f"the PLC's program cannot serve {point.type}; use a 16-bit or 32-bit type", *key, "type")
    if point.codec_on(device).byte_swap:
        raise SettingError(_NO_SWAP, *(key if point.byte_swap else ("devices", point.device)), "byte_swap")
