"""Named settings of texture equalisation."""

from typing import Any

PAPER: dict[str, Any] = {
    "fidelity": "auto",
    "max_gain": None,
    "noise_threshold": 0,
    "stretch": False,
    "find_padding": False,
}

PRESETS: dict[str, dict[str, Any]] = {
    "fluorescence": {"max_gain": 6, "region_size": "auto", "texture_gain": 2, "grain": 0.2},
    "brightfield": {"max_gain": 3, "region_size": "auto", "texture_gain": 1.5, "grain": 0.5},
    "electron": {"max_gain": 2.5, "region_size": "auto", "texture_gain": 1.5, "grain": 0.5},
    "xray": {"max_gain": 4, "region_size": "auto", "texture_gain": 2, "grain": 0.7},
    "ct": {"max_gain": 25, "region_size": "auto", "levels": 2048, "grain": 0.5},
    "mri": {"max_gain": 4, "region_size": "auto", "texture_gain": 1.5, "grain": 0.5},
    "photo": {"max_gain": 2, "region_size": "auto", "texture_gain": 1.3, "colour": "hue"},
}

_DICOM_MODALITIES = {
    **dict.fromkeys(("CR", "DX", "MG", "RF", "XA", "RG", "IO", "PX"), "xray"),
    **dict.fromkeys(("SM", "GM"), "brightfield"),
    **dict.fromkeys(("XC", "OP", "ES"), "photo"),
    "CT": "ct",
    "MR": "mri",
}


def suggest_preset(modality: str | None) -> str | None:
    """The preset for a file's modality, which is a DICOM code or a preset's name."""
    name = str(modality).strip()
    return name.lower() if name.lower() in PRESETS else _DICOM_MODALITIES.get(name.upper())
