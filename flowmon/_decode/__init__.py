"""Bytes in, arrays out: sensor frames, text lines and NMEA. No I/O and no clock."""
