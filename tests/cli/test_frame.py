import os
import signal
import subprocess
import sys
import time
from functools import partial

import pytest

import netkrig
from netkrig.cli import COMMANDS, main, options, routes

COMMAND = [sys.executable, "-m", "netkrig"]


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"netkrig {netkrig.__version__}\n"


def test_no_help_imports_numpy():
    script = (
        "import sys; from netkrig.cli import COMMANDS, main\n"
        "assert not any(main([*name, '--help']) for name in [[], *zip(COMMANDS)])\n"
        "assert 'numpy' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(f"usage: netkrig {name}" in done.stdout for name in COMMANDS)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "commands:"),
        ("pln", "Did you mean 'plan'?"),
        ("plan", "required: NETWORK"),
        ("plan net.csv --roundtrip", "Did you mean '--round-trip'?"),
        ("plan net.csv -k 3 --seed -1", "whole number"),
        ("plan net.csv -k 3 --per-source 0", "from 1 up"),
        ("plan net.csv -k 3 -o missing/plan.csv", "no folder 'missing'"),
        ("plan net.csv -k 3 -o .", "is a folder"),
        ("plan net.csv -k 3 -o ./net.csv", "written over"),
        ("plan net.csv -k 0", "budget of 0"),
        ("predict m.csv -o out --summary out", "written over"),
        ("predict m.csv --pairs p.csv -o p.csv", "written over"),
        ("paper bounds net.csv -k 3 --jsno", "Did you mean '--json'?"),
        ("predict m.csv --level 90", "such as 0.9"),
        ("predict m.csv --epoch soon", "length of time"),
        ("predict m.csv --calibrate c.csv", "--method paper"),
        ("predict m.csv --rank 3", "--method paper"),
        ("predict m.csv --summary-only --pairs p.csv", "--groups"),
        ("predict m.csv --report -", "standard output"),
        ("predict - --history -", "only once"),
        ("backtest m.csv -k 5,,7", "cannot be probed"),
    ],
)
def test_mistakes_are_refused_before_any_file_is_read(line, words, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) == 2
    out, err = capsys.readouterr()
    assert words in err and not out


@pytest.fixture
def ring(tmp_path):
    file = tmp_path / "ring.csv"
    file.write_text("from,to\n" + "".join(f"n{i},n{(i + 1) % 81}\n" for i in range(81)))
    return file


def test_a_closed_pipe_ends_quietly(ring):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "routes", ring], **pipes) as process:
        assert process.stdout.readline() == b"src,dst,hops\n"
        process.stdout.close()
        assert b"pipe" not in process.stderr.read() and process.wait() == 0


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_a_failure_without_a_traceback(ring):
    with open("/dev/full", "w") as full:
        line = [*COMMAND, "plan", ring, "-k", "2"]
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (1, "netkrig: No space left on device.\n")


def test_ctrl_c_keeps_the_old_file_and_leaves_no_draft(ring, monkeypatch, capsys):
    from netkrig.network import build

    def interrupted(network, block):
        if block.start:
            raise KeyboardInterrupt
        return describe(network, block)

    describe, output = build.describe_routes, ring.with_name("routes.csv")
    output.write_text("old")
    monkeypatch.setattr(build, "describe_routes", interrupted)
    monkeypatch.setattr(routes, "_BLOCK", 100)
    assert main(["routes", str(ring), "-o", str(output)]) == 128 + signal.SIGINT
    assert capsys.readouterr().err == "netkrig: Interrupted.\n"
    assert output.read_text() == "old" and len(list(ring.parent.iterdir())) == 2


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_nothing_behind(ring, stop):
    line = [*COMMAND, "simulate", ring, "--epochs", "10000", "-o", ring.with_name("out.parquet")]
    # A shell's background job inherits SIGINT as ignored.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(line, stderr=subprocess.PIPE, preexec_fn=listen) as process:
        while process.poll() is None and not list(ring.parent.glob(".*/1.parquet")):
            time.sleep(0.02)
        process.send_signal(stop)
        assert b"Traceback" not in process.stderr.read() and process.wait() == 128 + stop
    assert list(ring.parent.iterdir()) == [ring]


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_drawn_only_on_a_terminal(terminal, capsys, monkeypatch):
    monkeypatch.setattr(options, "_QUIET_S", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    drawn = ""
    with options.progress("Working") as advance:
        advance(1, 4)
        for _ in range(3000 if terminal else 10):
            time.sleep(0.01)
            if "Working:  25%" in (drawn := drawn + capsys.readouterr().err):
                break
    assert ("Working:  25%" in drawn) == terminal
