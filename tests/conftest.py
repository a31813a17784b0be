import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public test files, which are not part of the project."""
    folder = os.environ.get("TEXTURE_ENHANCE_DATA")
    if not folder:
        pytest.skip("set TEXTURE_ENHANCE_DATA to the folder of public test files")
    return Path(folder)
