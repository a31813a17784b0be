"""The hooks that napari calls, and the passage between images and layers."""
