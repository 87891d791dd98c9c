"""Settings as the text of a TOML file."""

import json
from dataclasses import asdict
from typing import Any

from flowmon._model.settings import Settings


def settings_toml(settings: Settings, remarks: dict[str, str]) -> str:
    """What differs from the defaults. `remarks` are comments, by key."""

    def lines(values: dict[str, Any], defaults: dict[str, Any]) -> list[str]:
        # JSON's numbers and strings are TOML's too.
        return [
            f"{key} = {json.dumps(value, ensure_ascii=False)}"
            + (f"  # {remarks[key]}" if key in remarks else "")
            for key, value in values.items()
            if value != defaults[key] and not isinstance(value, dict)
        ]

    values, defaults = asdict(settings), asdict(Settings())
    text = [f"version = {settings.version}", *lines(values, defaults)]
    for name, table in values.items():
        if isinstance(table, dict) and (keys := lines(table, defaults[name])):
            text += ["", f"[{name}]", *keys]
    return "\n".join(text) + "\n"
