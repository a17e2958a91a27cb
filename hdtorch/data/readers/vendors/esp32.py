"""What an ESP32 or ESP8266 prints as it starts, which it does whenever its port is opened."""

import re

# The lines of its ROM; and those of a log of ESP-IDF or of Arduino, which may be coloured.
_BOOT_LINE = re.compile(
    r"\bets [A-Z][a-z]{2} |ESP-ROM:|\b(rst|load):0x|\b(load|entry|csum) 0x|^~ld$"
    r"|(^|\dm|-> )[IWE] \(\d+\) \S+:|\[ *\d+\]\[[IWED]\]\["
)
_LONGEST_PAUSE = 10  # In lines. What comes later is no part of the same start.


def without_boot_text(lines: list[str]) -> list[str]:
    """With empty lines in its place, so that the others keep their numbers."""
    end = 0
    for place, line in enumerate(lines):
        if place >= end + _LONGEST_PAUSE:
            break
        if _BOOT_LINE.search(line[:200]):
            end = place + 1
    return ["\n"] * end + lines[end:]
