"""Which input values become black and white, and which pixels have no say in it.

`measure` reads the pixels: a `survey` of each plane, a search for `padding`, and a test for
`signal`. `choice` turns the surveys into a `scale`, and `drift` lets that follow a series.

Noise is measured with the denoiser's `robust_deviation`, as one figure for each plane. Its full
noise model comes later, since that needs the padding.
"""
