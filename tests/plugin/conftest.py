from importlib.resources import files

import pytest


@pytest.fixture
def plugin(npe2pm):
    """Our name, once napari knows our manifest."""
    npe2pm.register(str(files("napari_texture_enhance") / "napari.yaml"))
    return "napari-texture-enhance"
