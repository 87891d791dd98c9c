"""A field's geometry: its boundary, its zones and what is covered. No I/O and no clock."""
