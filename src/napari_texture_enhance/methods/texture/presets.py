"""Named settings of texture equalisation."""

from typing import Any

PAPER: dict[str, Any] = {
    "fidelity": "auto",
    "max_gain": None,
    "min_gain": 0,
    "strength": 1,
    "noise_threshold": 0,
    "stretch": False,
    "find_padding": False,
}


CHOSEN = (
    "max_gain",
    "min_gain",
    "strength",
    "locality",
    "flatten",
    "tails",
    "texture_gain",
    "grain",
    "soften",
    "smoothing",
    "levels",
)
"""The parameters in which the presets differ, and which `auto` chooses."""

# fmt: off
_ROWS = {
    "auto": ("auto",) * len(CHOSEN),
    "fluorescence": (5.5, 0.1, 0.55, 0.0, 0.0, 0.3, 4.3, 0.2, 1.4, 100, 256),
    "brightfield":  (2.0, 0.4, 0.15, 0.0, 1.0, 0.0, 1.5, 0.3, 0.0, 40, 256),
    "electron":     (2.0, 0.4, 0.2, 0.5, 0.0, 0.8, 1.3, 0.3, 0.0, 40, 256),
    "xray":         (5.0, 0.12, 0.7, 1.0, 0.0, 0.3, 2.7, 0.5, 0.0, 20, 256),
    # A plain window: any local contrast would draw rims beside bone that read as fluid.
    "ct":           (1.0, 0.25, 0.0, 0.0, 0.0, 0.3, 1.0, 0.15, 0.0, 10, 256),
    "mri":          (2.0, 0.4, 0.1, 0.0, 0.0, 0.5, 1.35, 0.5, 0.0, 100, 256),
    "ultrasound":   (2.0, 0.5, 0.5, 0.0, 0.0, 0.3, 1.2, 0.4, 0.0, 30, 256),
    "photo":        (2.0, 0.25, 0.4, 0.6, 0.0, 0.1, 1.3, 0.7, 0.0, 10, 256),
}
# fmt: on
_COMMON = {
    "region_size": "auto",
    "threshold": 2,
    "texture_weight": 3,
    "fidelity": 0.2,
    "steps": 36,
    "colour": "hue",
}
_SCANS = ("auto", "ct", "ultrasound")

PRESETS: dict[str, dict[str, Any]] = {
    name: _COMMON | dict(zip(CHOSEN, row, strict=True), scan=name if name in _SCANS else "none")
    for name, row in _ROWS.items()
}

_DICOM_MODALITIES = {
    **dict.fromkeys(("CR", "DX", "MG", "RF", "XA", "RG", "IO", "PX"), "xray"),
    **dict.fromkeys(("SM", "GM"), "brightfield"),
    **dict.fromkeys(("XC", "OP", "ES"), "photo"),
    "CT": "ct",
    "MR": "mri",
    **dict.fromkeys(("US", "IVUS"), "ultrasound"),
}


def suggest_preset(modality: str | None) -> str | None:
    """The preset for a file's modality, which is a DICOM code or a preset's name."""
    name = str(modality).strip()
    return (
        name.lower()
        if name.lower() in PRESETS.keys() - {"auto"}
        else _DICOM_MODALITIES.get(name.upper())
    )
