"""Kernels that work on 16 floats at a time, in the processor's vector (SIMD) registers.

Numba vectorises simple loops by itself. The denoiser's are not simple: they came out several times
slower, and took seconds to compile. So they are written with explicit vectors:

    @vector_kernel
    def add_rows(plane: TracedArray, out: TracedArray) -> None:
        for x in loop(0, plane.shape[1], LANES):
            out[x] = plane[0, x] + plane[1, x]  # The 16 values from x on.

Such a function is traced, as in JAX. It runs once, on placeholders that note down each operation
for Numba's compiler. Python's own `for`, `if`, lists and functions therefore act while it is
compiled, and cost nothing afterwards. `loop` and `when` act while it runs. What one turn of a
`loop` hands to the next must be kept in an array, such as `Registers`.
"""
