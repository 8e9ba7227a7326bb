"""The numeric options that each command has gained since sheets were first stored for it.

A stored sheet may use one of these names for a label. Sheets carry no version mark, so their cells must tell which is
meant: see `sweep.sheet_header`. A new numeric option of a released command belongs here.
"""

_PACKET_MODELS = ("link_rate", "burst_size", "buffer", "buffer_time")
_SLOT_MODELS = ("buffer", "buffer_bytes", "slot", "link_rate", "cell_size")

FORMER_LABELS: dict[str, tuple[str, ...]] = {
    "proportional": (*_PACKET_MODELS, "peak_rate"),
    "onoff": (*_PACKET_MODELS, "peak_rate", "mean_rate"),
    "spacer": (*_PACKET_MODELS, "spacer_rate"),
    "sdd1": ("buffer", "buffer_bytes"),
    "mmpp-variation": _SLOT_MODELS,
    "psmp-variation": _SLOT_MODELS,
    "mmpp": _SLOT_MODELS,
    "filtered": _SLOT_MODELS,
    "tandem": ("link_rate",),
    "trace": ("servers", "scale", "window", "start"),
    "fit": ("scale", "at"),
}
