"""Runs the Cortex-M0+ build in a CPU emulator, and counts the instructions of each call.

It needs the bench extra. Run: python -m tests.firmware.instructions
"""

import struct
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from flowmon._simulator.particles import Stream
from tests.support.firmware import CORTEX_M0_PLUS, SOURCE, TICK_HZ, flow, tool

RETURN, MASK, UNMASK, CODE = 0x100, 0x200, 0x210, 0x1000
CONFIG, CHANNEL, FRAME, BYTES, STACK_TOP = 0x8000, 0x9000, 0xB000, 0xC000, 0x10000
THUMB, BX_LR = 1, b"\x70\x47"


class Core:
    def __init__(self, folder):
        import unicorn
        from unicorn import arm_const

        linked, image = folder / "sensor.elf", folder / "sensor.bin"
        tool("arm-none-eabi-gcc", *CORTEX_M0_PLUS, "-nostdlib", f"-Wl,-Ttext={CODE:#x}", SOURCE, "-o", linked)
        tool("arm-none-eabi-objcopy", "-O", "binary", linked, image)
        symbols = map(str.split, tool("arm-none-eabi-nm", "--defined-only", linked).splitlines())
        self._addresses = {name: int(address, 16) for address, _, name in symbols}
        self._registers = [
            getattr(arm_const, f"UC_ARM_REG_{name}") for name in ("SP", "LR", "R0", "R1", "R2", "R3")
        ]
        self._cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self._cpu.mem_map(0, 2 * STACK_TOP)
        config = struct.pack("<6I", 0, 1, TICK_HZ, 0, MASK | THUMB, UNMASK | THUMB)
        for address, data in (CODE, image.read_bytes()), (MASK, BX_LR), (UNMASK, BX_LR), (CONFIG, config):
            self._cpu.mem_write(address, data)
        self._cpu.hook_add(unicorn.UC_HOOK_CODE, self._count)
        self._executed = self._masked_at = 0
        self.counts = defaultdict(list)

    def _count(self, _cpu, address, *_):
        self._executed += 1
        if address == MASK:
            self._masked_at = self._executed
        elif address == UNMASK:
            self.counts["edges masked"].append(self._executed - self._masked_at)

    def call(self, name, *arguments):
        for register, value in zip(self._registers, (STACK_TOP, RETURN | THUMB, *arguments), strict=False):
            self._cpu.reg_write(register, value)
        self._executed = 0
        self._cpu.emu_start(self._addresses[name] | THUMB, RETURN)
        self.counts[name].append(self._executed)
        return self._cpu.reg_read(self._registers[2])


def main():
    edges = flow(Stream(speed_spread=0.2), 3, seed=0, dust_share=0.05).edges
    with tempfile.TemporaryDirectory() as folder:
        core = Core(Path(folder))
    core.call("flowmon_init", CHANNEL, CONFIG, 0, False)
    for number, (_, timer, _, array, is_dark) in enumerate(edges.tolist()):
        core.call("flowmon_edge", CHANNEL, array, is_dark, timer)
        if number % 10 == 0 and core.call("flowmon_take_frame", CHANNEL, timer, FRAME):
            core.call("flowmon_encode", FRAME, BYTES)
    for name, counts in core.counts.items():
        print(f"{name}: mean {np.mean(counts):.0f}, most {max(counts)}")


if __name__ == "__main__":
    main()
