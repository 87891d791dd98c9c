"""Tables as people save them: lines become records, a layout is found, and records become clumps."""
