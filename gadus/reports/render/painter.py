"""A second process that draws some of a report's figures, which are a third of a quick fit's time.

It loads matplotlib while the model is fitted, then draws from the first figure on while the
command draws from the last. Nothing ever waits for it, so it does no harm if it is slow or fails.
"""

import base64
import gc
import json
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path


class Painter:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )

    def start(self, module: str, folder: Path) -> dict[str, bytes]:
        """PNG images by name, filled in as they are drawn from `module.page(folder)`."""
        orders, replies = self._process.stdin, self._process.stdout
        assert orders is not None and replies is not None
        images: dict[str, bytes] = {}

        def collect() -> None:
            with replies, suppress(ValueError):
                for name, image in map(json.loads, replies):
                    images[name] = base64.b64decode(image)

        threading.Thread(target=collect, daemon=True).start()
        with suppress(OSError), orders:
            orders.write(json.dumps([module, str(folder)]).encode())
        return images

    def close(self) -> None:
        self._process.kill()
        self._process.wait()


def _paint() -> None:
    gc.disable()
    from gadus.reports.render.html import png
    from gadus.reports.render.page import Chart
    from gadus.reports.render.plots import panels

    import_module("gadus.reports.fit.page")
    png(Chart("", "", lambda: panels(["Loads the fonts"])[0]))
    module, folder = json.load(sys.stdin)
    for chart in import_module(module).page(Path(folder)).charts:
        print(json.dumps([chart.name, base64.b64encode(png(chart)).decode()]), flush=True)


if __name__ == "__main__":
    _paint()
