"""Users' names, made harmless for a comment or an identifier."""

import re
import zlib

# Logix allows 40 characters. This leaves room for the prefix, a checksum and "_StartSlope".
_LONGEST_STEM = 16


def in_comment(name: str) -> str:
    """With no character that ends a comment, starts a spreadsheet cell or means something in XML."""
    return re.sub(r"[^\w .-]", "_", name)


def identifier(name: str) -> str:
    """Valid in IEC 61131-3 and in Logix. Where letters are lost, a checksum keeps names apart."""
    stem = "_".join(re.findall(r"[A-Za-z0-9]+", name))
    if stem and len(stem) <= _LONGEST_STEM + 9 and name.isascii():
        return f"Cam_{stem}"
    parts = ("Cam", stem[:_LONGEST_STEM].rstrip("_"), f"{zlib.crc32(name.encode()):08X}")
    return "_".join(filter(None, parts))
