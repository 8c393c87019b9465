"""The devices' status words, in words."""

from __future__ import annotations

from collections.abc import Mapping

_DIGITAL = {
    0: "watchdog reset",
    1: "excitation too high",
    2: "excitation too low",
    3: "analog ground out of range",
    4: "supply too high",
    5: "supply too low",
    7: "EEPROM error",
    8: "invalid configuration",
    9: "gauge supply too high",
    10: "gauge supply too low",
    11: "thermistor too high",
    12: "thermistor too low",
    13: "DAC out of range",
}
_CONTROLLER = {1: "transducer or cable fault", 2: "cable over-current", 3: "DC power fault"}
_NETFT = {
    1: "HTTP failure",
    2: "temperature error",
    3: "reference voltage error",
    4: "serial data missing",
    5: "supply too low",
    6: "supply too high",
    7: "analog ground out of range",
    8: "excitation too low",
    9: "excitation too high",
    10: "analog watchdog",
    11: "flash failure",
    12: "EEPROM failure",
    13: "stack error",
    14: "watchdog",
    18: "DeviceNet error",
    19: "EtherNet/IP error",
    20: "RDT error",
    21: "CAN error",
    22: "network failure",
    23: "configuration unfit for the calibration",
    24: "invalid settings",
    25: "halted by configuration",
    26: "program memory error",
    27: "serial link error",
    28: "analog board error",
    29: "digital board error",
    30: "CPU or RAM error",
}
_SUMMARY, _SATURATION, _THRESHOLD = 1 << 31, 1 << 17, 1 << 16


def digital_status(word: int) -> str | None:
    """What a Digital F/T's status register reports to be wrong, if anything."""
    return _describe(word, _DIGITAL)


def controller_status(flag: int) -> tuple[bool, str | None]:
    """Whether an F/T Controller's error flag reports saturation, and what else it reports."""
    return bool(flag & 1), _describe(flag & ~1, _CONTROLLER)


def netft_status(word: int) -> tuple[bool, str | None]:
    """Whether a Net F/T's status reports saturation, and what else it reports."""
    if not word or word == _SUMMARY | _THRESHOLD:
        return False, None
    saturated = bool(word & _SATURATION)
    fault = _describe(word & ~(_SUMMARY | _SATURATION | _THRESHOLD), _NETFT)
    if fault is None and not saturated:
        fault = f"unspecified error (status {word:#010x})"
    return saturated, fault


def _describe(word: int, names: Mapping[int, str]) -> str | None:
    if not word:
        return None
    bits = (bit for bit in range(word.bit_length()) if word >> bit & 1)
    return ", ".join(names.get(bit, f"status bit {bit}") for bit in bits)
