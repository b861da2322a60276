"""Running one table on several machines, with ``jax.distributed``."""

import argparse
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator

import jax

from ranksel._contract.threads import core_count

_SILENCE = 20  # seconds after which a process counts as dead


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("several machines: run the same command on each").add_argument
    add("--coordinator", metavar="HOST:PORT", help="where process 0 listens; use a trusted network")
    add("--processes", type=int, metavar="N", help="how many there are")
    add("--process-id", type=int, metavar="I", help="from 0, which writes the table, to N - 1")


@contextlib.contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """A scheduler stops a job with SIGTERM, which would otherwise leave a partial file behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextlib.contextmanager
def joined(options: argparse.Namespace) -> Iterator[None]:
    given = options.coordinator, options.processes, options.process_id
    if given == (None, None, None):
        with _tidy_on_termination():
            yield
        return
    port = (options.coordinator or "").rpartition(":")[2]
    if None in given or not 0 <= options.process_id < options.processes or not port.isdecimal():
        raise ValueError(
            "--coordinator HOST:PORT, --processes N and --process-id from 0 to N - 1 go together"
        )
    if "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        jax.config.update("jax_num_cpu_devices", core_count())
    # The transport between CPUs greets on stdout, where the table goes.
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        jax.distributed.initialize(
            *given,
            cluster_detection_method="deactivate",
            coordinator_bind_address=options.coordinator,
            heartbeat_timeout_seconds=_SILENCE,
            shutdown_timeout_seconds=3 * _SILENCE,
        )
        with _tidy_on_termination():
            yield
        jax.distributed.shutdown()
    except RuntimeError as error:
        print(f"ranksel: {error}", file=sys.stderr, flush=True)
        os._exit(1)  # a usual exit would wait for the process that has died
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)
