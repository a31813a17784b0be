"""Which files belong together. A file that does not say stands alone, and fails alone."""

from pathlib import Path
from xml.etree import ElementTree

import tifffile


def dicom_series_of(path: Path) -> str | None:
    """The series of a DICOM image; `""` for a report or the like; `None` if that is unknown."""
    try:
        import pydicom

        tags = ["SeriesInstanceUID", "SOPClassUID", "Rows"]
        header = pydicom.dcmread(path, stop_before_pixels=True, specific_tags=tags)
        if "Rows" in header:
            return str(header.SeriesInstanceUID) or None
        return None if "Image" in header.SOPClassUID.name else ""
    except Exception:
        return None


def ome_set_of(path: Path) -> frozenset[Path]:
    """The files of a multi-file OME-TIFF, any one of which opens the whole; else none."""
    try:
        with tifffile.TiffFile(path, is_mmstack=False) as tiff:
            root = ElementTree.fromstring(tiff.ome_metadata or "<none/>")
        if (pointer := root.find("{*}BinaryOnly")) is not None:
            described = path.with_name(pointer.attrib["MetadataFile"])
            is_xml = described.name.endswith(".companion.ome")
            root = ElementTree.fromstring(
                described.read_bytes() if is_xml else tifffile.tiffcomment(described) or ""
            )
        names = {uuid.get("FileName", path.name) for uuid in root.iterfind(".//{*}UUID")}
        files = frozenset(filter(Path.exists, (path.parent / name for name in names)))
    except Exception:
        return frozenset()
    return files if len(files) > 1 and path in files else frozenset()
