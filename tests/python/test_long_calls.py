"""Progress and Ctrl-C."""

import errno
import io
import os
import pty
import select
import signal
import threading

import numpy as np
import pytest

import drff


@pytest.fixture(autouse=True)
def hear_ctrl_c():
    """A job in the background starts with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def expect_a_long_product_to_be_interrupted():
    phi = drff.FeatureMap("gaussian", 2, 1 << 16)
    x, out = np.broadcast_to([0.1, 0.2], (1 << 22, 2)), np.zeros(phi.columns)
    with pytest.raises(KeyboardInterrupt):
        phi.apply_transposed(x, x[:, 0], out=out)
    assert not out.any(), "the call ran to its end"


def test_ctrl_c_stops_a_call_that_has_released_the_gil(phi, data):
    """The timer's thread could not run if the call held the GIL."""
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    expect_a_long_product_to_be_interrupted()
    assert np.isfinite(phi.features(data[0])).all()


def test_a_progress_function_sees_the_stages_and_may_stop_the_fit(data):
    stages = set()

    def watch(stage, *_):
        stages.add(stage)
        if stage == "validating":
            raise LookupError("enough")

    with pytest.raises(LookupError, match="enough"):
        drff.fit(data[0], data[1], progress=watch)
    assert "tuning" in stages


def test_a_terminal_shows_progress_which_is_then_erased(monkeypatch):
    ours, theirs = pty.openpty()
    seen = []

    def interrupt_once_shown():
        seen.append(os.read(ours, 100))
        os.kill(os.getpid(), signal.SIGINT)

    with open(theirs, "w") as terminal:
        monkeypatch.setattr("sys.stderr", terminal)
        threading.Thread(target=interrupt_once_shown, daemon=True).start()
        expect_a_long_product_to_be_interrupted()
        assert seen[0].startswith(b"\rdrff: apply_transposed, ")
        while not seen[-1].endswith(b" \r"):
            assert select.select([ours], [], [], 30)[0], f"the line was not erased: {seen}"
            seen.append(os.read(ours, 1000))
    os.close(ours)


class Terminal(io.StringIO):
    """It raises `error` once, after the first write that ends with `ending`."""

    def __init__(self, error, ending):
        super().__init__()
        self.error, self.ending = error, ending

    def isatty(self):
        return True

    def write(self, text):
        super().write(text)
        if self.error and text.endswith(self.ending):
            error, self.error = self.error, None
            raise error


def call_until(has_shown):
    """Longer and longer products, each to its end. The last is compared with its closed form."""
    phi = drff.FeatureMap("gaussian", 2, 1 << 16)
    for rows in 2 ** np.arange(12, 23):
        x = np.broadcast_to([0.1, 0.2], (rows, 2))
        found = phi.apply_transposed(x, np.ones(rows))
        if has_shown():
            return np.testing.assert_allclose(found, rows * phi.features(x[:1])[0], rtol=1e-9)
    pytest.fail("no call tried to show its progress")


@pytest.mark.parametrize("ending", [" s", "\r"], ids=["first shown", "erased"])
def test_ctrl_c_while_the_line_is_written_is_heard_and_leaves_no_line(monkeypatch, ending):
    terminal = Terminal(KeyboardInterrupt, ending)
    monkeypatch.setattr("sys.stderr", terminal)
    with pytest.raises(KeyboardInterrupt):
        call_until(terminal.getvalue)
    *_, shown, blank, rest = [""] + terminal.getvalue().split("\r")
    assert blank.isspace() and len(blank) >= len(shown) and not rest


@pytest.mark.parametrize("ending", [" s", "\r"], ids=["first shown", "erased"])
def test_a_terminal_that_has_hung_up_costs_no_result(monkeypatch, ending):
    terminal = Terminal(OSError(errno.EIO, "hung up"), ending)
    monkeypatch.setattr("sys.stderr", terminal)
    call_until(terminal.getvalue)


def test_a_stream_that_can_only_write_costs_no_result(monkeypatch):
    """Such as the objects that send stderr to a log."""
    asked = []

    class Log:
        def __getattr__(self, name):
            asked.append(name)
            raise AttributeError(name)

    with monkeypatch.context() as patch:
        patch.setattr("sys.stderr", Log())
        call_until(lambda: asked)
    assert "write" not in asked
