"""In a real Jupyter kernel, reached through sockets in a temporary directory."""

from jupyter_client import KernelManager

LONG_CELL = """
import drff, numpy as np
x = np.broadcast_to([0.1, 0.2], (1 << 22, 2))
drff.FeatureMap("gaussian", 2, 1 << 16).apply_transposed(x, x[:, 0])
"""


def test_a_cell_shows_progress_and_the_stop_button_ends_it(tmp_path):
    manager = KernelManager(transport="ipc", ip=str(tmp_path / "k"))
    manager.start_kernel()
    client, shown, errors = manager.client(), [], []

    def stop_once_shown(message):
        if message["msg_type"] == "error":
            errors.append(message["content"]["ename"])
        elif message["msg_type"] == "stream" and "drff: " in message["content"]["text"]:
            if not shown:
                manager.interrupt_kernel()
            shown.append(message["content"]["text"])

    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        client.execute_interactive(LONG_CELL, output_hook=stop_once_shown, timeout=120)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert shown[0].startswith("\rdrff: apply_transposed, ")
    assert errors == ["KeyboardInterrupt"]
