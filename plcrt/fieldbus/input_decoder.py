"""From the replies to a device's reads to its inputs, each with its quality."""

from plcrt.engine.signals import BAD, UNCERTAIN
from plcrt.fieldbus.plan import DevicePlan


class InputDecoder:
    def __init__(self, plan: DevicePlan) -> None:
        place = {
            item.address: (index, span.byte_offset(item.address))
            for index, span in enumerate(plan.reads)
            for item in span.items
        }
        self._points = [
            (
                name,
                point,
                point.codec_on(plan.device),
                place[point.address],
                (point.status_codec_on(plan.device), *place[point.status]) if point.status else None,
            )
            for name, point in plan.inputs.items()
        ]
        self._echo_at = place[echo][1] if (echo := plan.device.heartbeat_echo) else 0

    def echo(self, first_reply: bytes | None) -> int | None:
        at = self._echo_at
        return None if first_reply is None else first_reply[at] << 8 | first_reply[at + 1]

    def decode(
        self, replies: list[bytes | None], late: bool, inputs: dict[str, tuple[float, int]], faults: dict[str, str]
    ) -> None:
        """Updates `inputs` and `faults`. A reply is None if the device has refused that read."""
        for name, point, number, (reply, at), status_place in self._points:
            data, status = replies[reply], 0
            if status_place:
                flags, status_reply, status_at = status_place
                if (words := replies[status_reply]) is None:
                    data = None
                else:
                    status = int(flags.decode(words, status_at))
            if data is None:
                inputs.pop(name, None)
                continue
            value = point.to_value(number.decode(data, at))
            quality, reason = point.judge(value, status)
            inputs[name] = (value, max(quality, UNCERTAIN) if late else quality)
            if quality == BAD:
                faults[f"input {name}"] = reason
            elif faults:
                faults.pop(f"input {name}", None)
