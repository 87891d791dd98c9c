"""The JSON under /input: every input that is not raw bytes. A field's name is part of the format."""

from typing import Any

import msgspec

from flowmon._model.commands import Command
from flowmon._model.inputs import Input, JobMap, Learned, PilotAction, Resume, Tick, Trouble

# To record a new kind of input, name it here. The pilot's commands bring their own names.
KINDS: dict[str, type[Input]] = {
    "trouble": Trouble,
    "resume": Resume,
    "learned": Learned,
    "job_map": JobMap,
    "tick": Tick,  # only one that gave no reading, because the monitor failed on it
}
# Too large for a snapshot. A file holds each once, and the latest of a kind is fed again after a seek.
LASTING = (JobMap,)
REPEAT_FIELD = "same_as_ns"  # in place of a lasting input's own fields: when it first came, since the start

_NAMES = {kind: name for name, kind in KINDS.items()}


def encode_input(item: Input) -> bytes:
    if isinstance(item, PilotAction):
        return msgspec.json.encode(item.command)
    fields = {"kind": _NAMES[type(item)], **msgspec.to_builtins(item)}
    del fields["elapsed_s"]  # the message's own time gives it
    if isinstance(item, Resume):
        fields["settings"] = fields.pop("earlier_settings")
    return msgspec.json.encode(fields)


def encode_repeat(item: Input, first_ns: int) -> bytes:
    return msgspec.json.encode({"kind": _NAMES[type(item)], REPEAT_FIELD: first_ns})


def decode_input(fields: dict[str, Any], elapsed_s: float, own_settings: dict[str, Any]) -> Input:
    """Raises ValueError, KeyError or TypeError for what is no input."""
    kind = KINDS.get(fields["kind"])
    if kind is None:
        return PilotAction(elapsed_s, msgspec.convert(fields, Command))
    if kind is Resume:  # in version 1 it names no settings
        fields = fields | {"earlier_settings": fields.get("settings") or own_settings}
    return msgspec.convert(fields | {"elapsed_s": elapsed_s}, kind)
