"""`python -m napari_texture_enhance` is the `texture-enhance` command."""

import sys

from napari_texture_enhance.cli import main

if __name__ == "__main__":
    sys.exit(main())
