"""Both ends of plcrt agree with libmodbus on addresses, tables, signs, types, bits and the order of words and bytes."""

from typing import NamedTuple

import pytest
from pytest import approx

from hil.harness import wait_until
from hil.libmodbus import Libmodbus


class Case(NamedTuple):
    spelling: str | int
    table: str
    offset: int
    type: str | None  # None for a bit
    value: float
    words: list[int]  # high word first, worked out by hand

    def stored(self, word_order):
        return self.words if word_order == "high-first" else self.words[::-1]

    def point(self):
        return {"device": "plc", "address": self.spelling} | ({"type": self.type} if self.type else {})

    def access(self, word_order):
        return {"table": self.table, "type": self.type or "uint16", "word_order": word_order}


INPUTS = {
    "mw": Case("%MW10", "holding", 10, "int16", -2, [0xFFFE]),
    "lower_case": Case("%mw11", "holding", 11, "uint16", 65533, [0xFFFD]),
    "named_holding": Case("holding:12", "holding", 12, "int32", -100000, [0xFFFE, 0x7960]),
    "five_digits": Case(40015, "holding", 14, "uint32", 3000000000, [0xB2D0, 0x5E00]),
    "six_digits": Case(400017, "holding", 16, "float32", -123.456, [0xC2F6, 0xE979]),
    "last_register": Case(465536, "holding", 65535, "int16", -32768, [0x8000]),
    "first_input": Case(30001, "input", 0, "int16", 32767, [0x7FFF]),
    "named_input": Case("input:10", "input", 10, "float32", 0.1, [0x3DCC, 0xCCCD]),
    "long_input": Case("300013", "input", 12, "int32", 65538, [0x0001, 0x0002]),
    "m_bit": Case("%M3", "coil", 3, None, 1, [1]),
    "named_coil": Case("coil:4", "coil", 4, None, 0, [0]),
    "numbered_coil": Case("00012", "coil", 11, None, 1, [1]),
    "named_discrete": Case("discrete:3", "discrete", 3, None, 0, [0]),
    "numbered_discrete": Case(10005, "discrete", 4, None, 1, [1]),
}
# The gaps at 202, 207 and coil 22 belong to somebody else.
OUTPUTS = {
    "signed": Case("%MW200", "holding", 200, "int16", -1234, [0xFB2E]),
    "unsigned": Case(40202, "holding", 201, "uint16", 50000, [0xC350]),
    "long": Case("holding:203", "holding", 203, "int32", -100000, [0xFFFE, 0x7960]),
    "long_unsigned": Case(400206, "holding", 205, "uint32", 3000000000, [0xB2D0, 0x5E00]),
    "real": Case("%MW208", "holding", 208, "float32", -123.456, [0xC2F6, 0xE979]),
    "run_a": Case("coil:20", "coil", 20, None, 1, [1]),
    "run_b": Case("%M21", "coil", 21, None, 1, [1]),
    "run_c": Case("00024", "coil", 23, None, 1, [1]),
}
RANGES = {"int16": [-2e3, 2e3], "uint16": [0, 6e4], "int32": [-2e5, 2e5], "uint32": [0, 4e9], "float32": [-200, 200]}


def changes(word_order, outputs=OUTPUTS):
    """The small tank with every case added; a loop in manual drives each register, and an input each coil."""
    added = {"devices.plc.word_order": word_order, "devices.plc.timeout": "2s", "loops.tank.mode": "manual"}
    added |= {"devices.plc.heartbeat_echo": None}  # the server runs no program
    added |= {f"inputs.{name}": case.point() for name, case in INPUTS.items()}
    for name, case in outputs.items():
        driven = {"range": RANGES[case.type]} if case.type else {"source": "numbered_discrete"}
        added[f"outputs.{name}"] = case.point() | {"safe": 0} | driven
        controller = {"type": "pi", "kc": 1, "ti": 1, "action": "reverse"}
        if case.type:
            added[f"loops.{name}_loop"] = {"pv": "level", "out": name, "setpoint": 0, "controller": controller}
    return added


def start_against_libmodbus(site, word_order):
    device = Libmodbus(site)
    device.put("holding", 0, [12000, 0])
    device.put("holding", 100, [8000])
    for case in INPUTS.values():
        device.put(case.table, case.offset, case.stored(word_order))
    device.process.start()
    site.runtime.start()
    wait_until(lambda: site.loop()["quality"] == "good")
    return device


def command_and_expect(site, device, outputs, word_order):
    for name, case in outputs.items():
        if case.type:
            site.set(f"{name}_loop", output=case.value)
    wait_until(lambda: all(site.status()["outputs"][name]["value"] == case.value for name, case in outputs.items()))
    expected = [case.stored(word_order) for case in outputs.values()]
    wait_until(lambda: [device.get(case.table, case.offset, len(case.words)) for case in outputs.values()] == expected)


def written(device):
    return {
        ("coil" if function in (5, 15) else "holding", address + index)
        for function, address, count in device.writes()
        for index in range(count)
    }


def ours(outputs):
    places = {(case.table, case.offset + index) for case in outputs.values() for index in range(len(case.words))}
    return places | {("holding", 100), ("holding", 101)}  # the pump and the heartbeat


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
@pytest.mark.parametrize("word_order", ["low-first", "high-first"])
def test_the_runtime_agrees_with_a_libmodbus_server(stack, transport, word_order):
    site = stack(changes(word_order), "small-tank", transport=transport)
    device = start_against_libmodbus(site, word_order)
    wait_until(lambda: all(signal["quality"] == "good" for signal in site.status()["inputs"].values()))
    read = {name: signal["value"] for name, signal in site.status()["inputs"].items()}
    expected = {name: approx(case.value) if case.type == "float32" else case.value for name, case in INPUTS.items()}
    assert read == expected | {"level": approx(100)}  # 12 mA

    command_and_expect(site, device, OUTPUTS, word_order)
    assert device.get("holding", 100, 1) == [8000]  # taken over as it stood
    beat = device.get("holding", 101, 1)
    wait_until(lambda: device.get("holding", 101, 1) != beat)

    assert site.runtime.stop() == 0
    assert device.get("holding", 100, 1) == [4000]
    assert device.get("holding", 200, 10) + device.get("coil", 20, 4) == [0] * 14
    assert written(device) == ours(OUTPUTS)


def test_single_writes_use_only_fc5_and_fc6(stack):
    outputs = {name: case for name, case in OUTPUTS.items() if len(case.words) == 1}
    site = stack(changes("low-first", outputs) | {"devices.plc.single_writes": True}, "small-tank")
    device = start_against_libmodbus(site, "low-first")
    command_and_expect(site, device, outputs, "low-first")
    assert site.runtime.stop() == 0
    assert {function for function, _, _ in device.writes()} == {5, 6}
    assert written(device) == ours(outputs)


def test_the_loop_current_and_the_status_word_give_the_quality(stack):
    site = stack(changes("low-first", {}), "small-tank")
    device = start_against_libmodbus(site, "low-first")
    for words, quality in (
        ([3700, 0], "uncertain"),
        ([3600, 0], "bad"),
        ([20500, 0], "good"),
        ([21000, 0], "bad"),
        ([4000, 0], "good"),
        ([4000, 2], "bad"),
    ):
        device.put("holding", 0, words)
        wait_until(lambda quality=quality: site.status()["inputs"]["level"]["quality"] == quality, what=words)


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
@pytest.mark.parametrize("word_order", ["low-first", "high-first"])
def test_mbpoll_agrees_with_the_plant_server(stack, transport, word_order):
    still = {"plant.level": 50.0, "plant.a": 0, "plant.measure": {name: case.value for name, case in INPUTS.items()}}
    site = stack(changes(word_order) | still, "small-tank", transport=transport)
    site.plant.start()
    plc = site.device()
    assert plc.read(0, 2) == [8000, 0]  # a quarter of 4000 to 20000, and a clear status word
    for name, case in INPUTS.items():
        assert plc.read(case.offset, **case.access(word_order)) == case.value, name
        assert plc.read(case.offset, len(case.words), table=case.table) == case.stored(word_order), name

    for name, case in OUTPUTS.items():
        assert plc.write(case.offset, case.value, **case.access(word_order)) is None, name
    assert plc.write(100, 16000) is None
    expected = {name: approx(case.value, rel=1e-7) for name, case in OUTPUTS.items()}
    assert site.plant_show()["outputs"] == expected | {"pump": approx(15)}
    assert (plc.read(202), plc.read(207), plc.read(22, table="coil")) == (0, 0, 0)


# Each is a type, its word order, whether its bytes are swapped, a value, and the registers, worked out by hand.
LAYOUTS = {
    "short": ("int16", "low-first", True, -1234, [0x2EFB]),
    "badc": ("uint32", "high-first", True, 0x0A0B0C0D, [0x0B0A, 0x0D0C]),
    "dcba": ("float32", "low-first", True, 1234.5, [0x0050, 0x9A44]),
    "long_low": ("int64", "low-first", False, -0xA1B2C3D4E5, [0x2B1B, 0x4D3C, 0xFF5E, 0xFFFF]),
    "long_high": ("uint64", "high-first", False, 0xA1B2C3D4E5, [0x0000, 0x00A1, 0xB2C3, 0xD4E5]),
    "long_swapped": ("uint64", "low-first", True, 0xA1B2C3D4E5, [0xE5D4, 0xC3B2, 0xA100, 0x0000]),
    "double_high": ("float64", "high-first", False, 3.141592653589793, [0x4009, 0x21FB, 0x5444, 0x2D18]),
    "double_low": ("float64", "low-first", False, 0.1, [0x999A, 0x9999, 0x9999, 0x3FB9]),
    "double_swapped": ("float64", "high-first", True, -0.1, [0xB9BF, 0x9999, 0x9999, 0x9A99]),
}
# The same for a register of bits: those that are on, those that are off, and the register.
BITS = {"plain": (False, (0, 3, 14), (1, 8, 15), 0x4009), "swapped": (True, (0, 3, 14), (1, 8, 15), 0x0940)}
READ_AT, WRITTEN_AT = 300, 400


def laid_out(swapped_on_device):
    """An input and an output that follows it, for each of those. Returns the changes, the values and the registers."""
    added = changes("low-first", {}) | {"devices.plc.byte_swap": swapped_on_device}
    values, words = {}, []

    def add(name, value, keys, swapped, output_keys, bit=""):
        keys = keys | {"device": "plc"} | ({} if swapped == swapped_on_device else {"byte_swap": swapped})
        added[f"inputs.{name}"] = keys | {"address": f"%MW{READ_AT + len(words)}{bit}"}
        output = {"address": f"%MW{WRITTEN_AT + len(words)}{bit}", "source": name, "safe": 0}
        added[f"outputs.{name}_out"], values[name] = keys | output | output_keys, value

    for name, (type_name, order, swapped, value, stored) in LAYOUTS.items():
        span = sorted([0, 1.5 * value if "float" in type_name else value])
        add(name, value, {"type": type_name, "word_order": order}, swapped, {"range": [float(end) for end in span]})
        words += stored
    for name, (swapped, on, off, word) in BITS.items():
        for bit in (*on, *off):
            add(f"{name}_{bit}", int(bit in on), {}, swapped, {}, f".{bit}")
        words.append(word)
    return added | {"inputs.level.byte_swap": False, "outputs.pump.byte_swap": False}, values, words


@pytest.mark.parametrize(("transport", "swapped_on_device"), [("tcp", False), ("rtu", True)])
def test_the_runtime_agrees_with_libmodbus_on_bits_swapped_bytes_and_64_bits(stack, transport, swapped_on_device):
    added, values, words = laid_out(swapped_on_device)
    site = stack(added, "small-tank", transport=transport)
    device = start_against_libmodbus(site, "low-first")
    device.put("holding", READ_AT, words)
    wait_until(lambda: {name: site.status()["inputs"][name]["value"] for name in values} == values, what="the inputs")
    wait_until(lambda: device.get("holding", WRITTEN_AT, len(words)) == words, what="the outputs")
    assert site.runtime.stop() == 0
    assert device.get("holding", WRITTEN_AT, len(words)) == [0] * len(words)


@pytest.mark.parametrize(("transport", "swapped_on_device"), [("tcp", True), ("rtu", False)])
def test_mbpoll_agrees_with_the_plant_on_bits_swapped_bytes_and_64_bits(stack, transport, swapped_on_device):
    added, values, words = laid_out(swapped_on_device)
    measure = {name: float(value) for name, value in values.items()}
    site = stack(added | {"plant.measure": measure}, "small-tank", transport=transport)
    site.plant.start()
    plc = site.device()
    assert plc.read(READ_AT, len(words)) == words
    assert plc.write(WRITTEN_AT, *words) is None
    outputs = site.plant_show()["outputs"]
    assert {name: outputs[f"{name}_out"] for name in values} == values
    assert plc.read(WRITTEN_AT, len(words)) == words
