"""The release number, which stored files record."""

VERSION = "1.1.0"
