"""Time the live preview in a real viewer, and print a Markdown table.

    python benchmarks/preview.py            needs a display, or xvfb-run
    python benchmarks/preview.py --write    also refresh the table of docs/viewer.md

The clock runs from the change of a control until the preview layer holds the new pixels.
Painting them is the graphics card's work and is left out. Run it on an otherwise idle machine.
"""

import statistics
import time
import timeit
from collections.abc import Callable
from functools import partial

import napari
import psutil
from pages import main, table
from qtpy.QtCore import QEventLoop, QTimer
from speed_tools import against, stack

import napari_texture_enhance as nte
from napari_texture_enhance.widgets.panels import EnhanceWidget, enhance_panel

SIZE, ROUNDS = 1024, 15
_REST_MILLISECONDS = 250


def latency(panel: EnhanceWidget, change: Callable[[int], object], turn: int) -> float:
    loop, ends = QEventLoop(), []
    QTimer.singleShot(_REST_MILLISECONDS, loop.quit)
    loop.exec()  # The last picture is painted meanwhile.

    def stop() -> None:
        ends.append(time.perf_counter())
        loop.quit()

    panel.preview.updated.connect(stop)
    start = time.perf_counter()
    change(turn)
    loop.exec()
    panel.preview.updated.disconnect(stop)
    return 1000 * (ends[0] - start)


def latencies() -> str:
    load = f"\n\nOther programs were using {psutil.cpu_percent(1):.0f}% of the processor."
    viewer = napari.Viewer()
    frames = stack(2, SIZE)
    viewer.add_image(frames)
    viewer.dims.set_current_step(0, 1)
    panel = enhance_panel(viewer)
    methods = panel.settings.method_box
    latency(panel, lambda _: panel.preview_box.native.click(), 0)

    def turning(name: str, first: float) -> Callable[[int], object]:
        field = methods.form.controls[name].field.native
        return lambda turn: field.setValue(first + 0.01 * turn)

    changes = (
        ("Contrast limit (curve only)", turning("max_gain", 4.1), 30),
        ("Fidelity (new decomposition)", turning("fidelity", 0.41), 150),
        ("Frame slider", lambda turn: viewer.dims.set_current_step(0, turn % 2), 150),
    )
    rows = []
    for preset in ("default", "fluorescence"):
        methods.preset_box.value = preset
        for title, change, target in changes:
            times = [latency(panel, change, turn) for turn in range(ROUNDS + 1)][1:]
            plain = partial(nte.enhance, frames[0], panel.recipe())
            whole_call = 1000 * statistics.median(timeit.repeat(plain, number=1, repeat=5))
            median = statistics.median(times)
            figure = against(target, median, at_most=True, digits=0)
            rows.append((preset, title, figure, f"{min(times):.0f}", f"{median / whole_call:.2f}"))
    viewer.close()
    header = ("Preset", "Change", "Median, ms", "Best, ms", "Median over a whole `enhance`")
    return f"{table(header, rows)}{load}"


if __name__ == "__main__":
    main(__doc__, "viewer.md", {"preview": latencies})
