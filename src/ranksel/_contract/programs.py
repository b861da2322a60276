"""A kernel compiled for one device, or for several that share each slab of cells."""

import contextlib
import contextvars
import functools
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ranksel._contract.kernel import Kernel, blocks_needed, map_blocks
from ranksel._contract.threads import untraced

_SLAB_BLOCKS = 64
_SLAB_NUMBERS = 2**20
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_backend_optimization_level": 2,  # 3 compiles for longer, and runs no faster
    # Each core has a slab already. Sharing out one small loop costs more than running it.
    # JAX 0.10 drops the barriers of `once` before it fuses, unless the second pass is off.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    # This order keeps a block's arrays in cache; the default spreads them out, for concurrency.
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}

_devices: contextvars.ContextVar[tuple[Any, ...] | None] = contextvars.ContextVar(
    "ranksel_devices", default=None
)


@contextlib.contextmanager
def using_devices(devices: Sequence[Any]) -> Iterator[None]:
    """Spread every NumPy call within this block over these devices, grids and plain calls alike.

    By itself, a grid uses all of ``jax.devices()``, and a plain call uses one. After
    ``jax.distributed.initialize`` those include other machines', so every process must then make
    the same grid, and each gets the whole result. ``using_devices(jax.local_devices())`` lets a
    process work alone.

    >>> from ranksel import means
    >>> with using_devices(jax.local_devices()[:1]):
    ...     print(f"{means.subset_constant(5, 0.95):.4f}")
    3.0552
    """
    if not len(devices) or not all(isinstance(device, jax.Device) for device in devices):
        raise ValueError(f"devices must be a list of JAX's devices; got {devices!r:.80}")
    token = _devices.set(tuple(devices))
    try:
        yield
    finally:
        _devices.reset(token)


def _chosen_device() -> Any:
    device = getattr(jax.config, "jax_default_device", None)
    return jax.local_devices(backend=device)[0] if isinstance(device, str) else device


@contextlib.contextmanager
def spreading(
    function: Callable[..., Any], axes: Mapping[str, Any], fixed: Mapping[str, Any]
) -> Iterator[None]:
    """Use every device for this grid, unless the caller has chosen some."""
    arguments = {**axes, **fixed}
    if any(isinstance(leaf, Array) for leaf in jax.tree.leaves(arguments)):
        yield  # the arrays' own sharding decides
        return
    devices = _devices.get() or ([_chosen_device()] if _chosen_device() else jax.devices())
    if len({device.process_index for device in devices}) > 1:
        digest = zlib.crc32(getattr(function, "__name__", "").encode())
        for name, value in arguments.items():
            plain = np.asarray(value)
            digest = zlib.crc32(
                name.encode() + (b"" if plain.dtype == object else plain.tobytes()), digest
            )
        if np.ptp(multihost_utils.process_allgather(np.uint32(digest))):
            raise ValueError("every process must ask for the same grid")
    with using_devices(devices):
        yield


class Program(NamedTuple):
    compiled: Any
    shape: tuple[int, int, int, int]
    """Of a slab: devices, blocks on each, numbers in a cell, and cells in a block."""
    sharding: NamedSharding | None

    def run(self, slab: Any, used: int) -> Any:
        """The results of the first ``used`` blocks on each device, laid out as the slab is."""
        with jax.enable_x64(True), jax.disable_jit(False):
            if self.sharding is None:
                return np.asarray(self.compiled(slab[0], np.int32(used)))[None]

        def on_every_device() -> Any:
            assert self.sharding
            with jax.enable_x64(True):
                parts = jax.make_array_from_callback(slab.shape, self.sharding, slab.__getitem__)
                return np.asarray(self.compiled(parts, np.int32(used)))

        try:
            return untraced(on_every_device)
        except (ValueError, jax.errors.JaxRuntimeError) as error:
            raise RuntimeError(f"a device or another process failed: {error}") from error


@functools.lru_cache(maxsize=256)
def _compile(kernel: Kernel, devices: tuple[Any, ...]) -> Program:
    on_cpu, width = devices[0].platform == "cpu", sum(kernel.widths)
    size = kernel.block_size(devices[0].platform)
    blocks = min(_SLAB_BLOCKS, blocks_needed(_SLAB_NUMBERS, width * size)) if on_cpu else 1
    shape, solve = (
        (len(devices), blocks, width, size),
        functools.partial(map_blocks, kernel, kernel),
    )

    def lower() -> tuple[Any, NamedSharding | None]:
        if len(devices) == 1:
            with jax.default_device(devices[0]):
                return jax.jit(solve, keep_unused=True).lower(
                    np.empty(shape[1:]), np.int32(0)
                ), None
        mesh, split, whole = (
            Mesh(np.array(devices), ("cells",)),
            PartitionSpec("cells"),
            PartitionSpec(),
        )
        each = jax.shard_map(
            lambda slab, used: solve(slab[0], used)[None],
            mesh=mesh,
            in_specs=(split, whole),
            out_specs=split,
            check_vma=False,
        )
        sharding = NamedSharding(mesh, split)
        several_hosts = len({device.process_index for device in devices}) > 1
        program = jax.jit(
            each,
            out_shardings=NamedSharding(mesh, whole if several_hosts else split),
            keep_unused=True,
        )
        return program.lower(
            jax.ShapeDtypeStruct(shape, np.float64, sharding=sharding), np.int32(0)
        ), sharding

    def compile_() -> Program:
        with jax.enable_x64(True), jax.disable_jit(False):
            lowered, sharding = lower()
            with contextlib.suppress(jax.errors.JaxRuntimeError):  # XLA's options come and go
                return Program(lowered.compile(CPU_OPTIONS if on_cpu else None), shape, sharding)
            return Program(lowered.compile(), shape, sharding)

    return untraced(compile_)


def for_kernel(kernel: Kernel) -> Program:
    return _compile(kernel, _devices.get() or (_chosen_device() or jax.local_devices()[0],))


def is_spread_over_hosts() -> bool:
    return len({device.process_index for device in _devices.get() or ()}) > 1
