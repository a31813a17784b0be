"""Small generated pictures for tests."""

import numpy as np
from scipy import ndimage


def scene(shape=(96, 120), seed=0, noise=4.0):
    """Smooth blobs with edges and grain, as uint8 that does not fill its range."""
    rng = np.random.default_rng(seed)
    smooth = ndimage.gaussian_filter(rng.normal(size=shape), 5)
    smooth /= np.abs(smooth).max()
    picture = 90 + 45 * smooth + 50 * (smooth > 0.3) + rng.normal(0, noise, shape)
    return np.clip(np.rint(picture), 0, 255).astype(np.uint8)


def colour_scene(shape=(64, 80)):
    grey = scene(shape).astype(float)
    tints = [scene(shape, seed, noise=1) for seed in (1, 2, 3)]
    return np.stack([0.7 * grey + 0.3 * tint for tint in tints], axis=-1).astype(np.uint8)


def unit(image):
    """An enhanced image on the scale 0-1."""
    image = np.asarray(image)
    return image / np.iinfo(image.dtype).max if image.dtype.kind == "u" else image.astype(float)
