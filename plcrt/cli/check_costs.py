"""What a file can cost its devices: time on a shared line, and writes to an EEPROM."""

import math
from typing import Any

from plcrt.cli.common import counted
from plcrt.config.checks import line_time
from plcrt.config.site import Site
from plcrt.fieldbus.neighbours import RIDE_THROUGH, probe_interval, probe_time

_EEPROM_WRITES = 100_000
_DAY = 86400.0  # s


def dead_unit_costs(site: Site) -> list[dict[str, Any]]:
    """For each device on a serial line with other units, if it alone is dead."""
    plan, costs = site.plan(), []
    for url, devices in plan.items():
        if url.is_rtu and len({device.device.unit_id for device in devices}) > 1:
            busy = sum(line_time(plan, url, site.period))
            for device in devices:
                silence = probe_time(device.timeout)
                costs.append(
                    {
                        "bus": str(url),
                        "device": device.name,
                        "interval_s": round(probe_interval(silence), 1),
                        "silence_s": round(silence, 2),
                        "scans_missed": math.floor((busy + silence) / site.period),
                    }
                )
    return costs


def wear(site: Site) -> list[dict[str, Any]]:
    """For each output with on_change, the most writes that its controller or its source can cause."""
    rows = []
    for name, output in site.document.outputs.items():
        if output.on_change:
            moves = math.ceil(_DAY / max(output.min_interval, site.period))
            with_stops = min(2 * moves, math.ceil(_DAY / site.period))
            rows.append({"output": name, "writes_per_day": moves, "with_stops_per_day": with_stops})
    return rows


def print_dead_units(costs: list[dict[str, Any]]) -> None:
    """Once for all units that cost the same."""
    alike: dict[tuple[float, float, int], list[str]] = {}
    for cost in costs:
        alike.setdefault((cost["interval_s"], cost["silence_s"], cost["scans_missed"]), []).append(cost["device"])
    for (interval, silence, scans), names in alike.items():
        print(f"  If {' or '.join(names)} is dead, it is asked every {interval:g} s.")
        print(f"    Each try takes the line for {silence:g} s, which is {silence / interval:.0%} of its time.")
        if not scans:
            print("    That fits between two scans.")
        elif silence < RIDE_THROUGH:
            print(f"    The other units miss {counted(scans, 'scan')}, and control goes on from their last readings.")
        else:
            print(f"    The other units miss {counted(scans, 'scan')}, so their loops may hold; shorten its `timeout`.")


def print_wear(outputs: list[dict[str, Any]]) -> None:
    for row in outputs:
        moves, with_stops = row["writes_per_day"], row["with_stops_per_day"]
        print(f"\noutputs.{row['output']} is written on change.")
        print(f"  Control can make {moves:,} writes a day, or {with_stops:,} if it stops the pump after each move.")
        days = _EEPROM_WRITES / moves
        print(f"  At the first rate, an EEPROM that takes {_EEPROM_WRITES:,} writes lasts {days:,.0f} days.")
