"""Generated DICOM files."""

from pydicom import Dataset, FileMetaDataset, uid

PATIENT = "Placeholder"


def dataset(pixels, z=None, photometric="MONOCHROME2", **tags):
    content = Dataset()
    content.file_meta = FileMetaDataset()
    content.set_pixel_data(pixels, photometric, 8 * pixels.itemsize)
    content.update(
        {
            "SOPClassUID": uid.CTImageStorage,
            "Modality": "CT",
            "PatientName": f"{PATIENT}^Jörg",
            "SpecificCharacterSet": "ISO_IR 192",
            "PatientID": PATIENT,
            "PatientBirthDate": "19600229",
            "SeriesDescription": f"Head of {PATIENT}",
            "StudyInstanceUID": "1.2.826.77.1",
            "SeriesInstanceUID": "1.2.826.77.2",
            "FrameOfReferenceUID": "1.2.826.77.3",
            "SeriesNumber": 2,
            "PixelSpacing": [0.5, 0.25],
        }
    )
    if z is not None:
        content.ImagePositionPatient = [10, 20, z]
        content.ImageOrientationPatient = [1, 0, 0, 0, 1, 0]
    content.update(tags)
    return content


def save_series(folder, volume, **tags):
    """Slices 2.5 mm apart, named I8, I9, I10... and numbered against their order."""
    folder.mkdir(parents=True, exist_ok=True)
    for index, plane in enumerate(volume):
        content = dataset(plane, 2.5 * index, InstanceNumber=99 - index, SliceThickness=1, **tags)
        content.save_as(folder / f"I{8 + index}", enforce_file_format=True)
