"""Starting JAX for a command: the compilation cache, and joining other hosts."""

import contextlib
import glob
import ipaddress
import logging
import os
import pathlib
import re
import socket
import warnings
from typing import Any

from absl import flags

from imp_jax.cli import progress, shell
from imp_jax.cli.shell import Flag

_DAMAGED_ENTRY = re.compile(r"Error reading persistent compilation cache entry for '([^'/]+)'")


HOSTS = (
    Flag("distributed", bool, "Join the other hosts of a Slurm, MPI or TPU job.", False),
    Flag("coordinator", str, "HOST:PORT of process 0, to join hosts by hand."),
    Flag("num_processes", int, "With --coordinator, the number of processes."),
    Flag("process_id", int, "With --coordinator, this process's number."),
    Flag("local_devices", list, "The GPUs of this host that this process takes; by default all."),
)


def _use_cache(folder: pathlib.Path) -> None:
    import jax

    with contextlib.suppress(OSError):  # A read-only home only costs compile time.
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def _replace_damaged_entries(folder: str) -> None:
    """JAX warns of an entry that it cannot read, compiles, and stores only if there is none."""
    show = warnings.showwarning

    def delete_or_show(message: Any, *where: Any, **more: Any) -> None:
        damaged = _DAMAGED_ENTRY.match(str(message))
        entries = list(pathlib.Path(folder).glob(f"{glob.escape(damaged[1])}-*")) if damaged else []
        with contextlib.suppress(OSError):
            for entry in entries:
                entry.unlink()
        if not entries or entries[0].exists():
            show(message, *where, **more)

    warnings.showwarning = delete_or_show


def bind_address(coordinator: str) -> str:
    """Where process 0 listens: at the coordinator's address, and not on every interface."""
    host, _, port = coordinator.rpartition(":")
    with contextlib.suppress(ValueError):
        if host == "localhost" or ipaddress.ip_address(host.strip("[]")):
            return coordinator
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise ValueError(f"coordinator = {coordinator!r}: that name has no address") from None
    # Debian maps a host's own name to loopback, where the other hosts cannot follow.
    address = min((ipaddress.ip_address(x[4][0]) for x in found), key=lambda x: x.is_loopback)
    if address.is_loopback:
        shell.note(f"{host} is {address} here: for other hosts to join, give its IP address")
    return f"[{address}]:{port}" if address.version == 6 else f"{address}:{port}"


def _listening(hosts: dict[str, Any]) -> str | None:
    """None on a process that does not listen, or where JAX's own variable says where."""
    # JAX has no public way to ask which coordinator a cluster names.
    from jax._src.clusters import ClusterEnv

    coordinator, process = hosts.get("coordinator"), hosts.get("process_id")
    if not hosts:
        coordinator, _, process, _ = ClusterEnv.auto_detect_unset_distributed_params(
            os.environ.get("JAX_COORDINATOR_ADDRESS"), None, None, None, None, 300
        )
    if process != 0 or not coordinator or os.environ.get("JAX_COORDINATOR_BIND_ADDRESS"):
        return None
    return bind_address(coordinator)


def _join(values: flags.FlagValues, hosts: dict[str, Any]) -> None:
    import jax

    if hosts and (len(hosts) < 3 or not 0 <= hosts["process_id"] < hosts["num_processes"]):
        raise ValueError("give --coordinator, --num_processes and a smaller --process_id together")
    if hosts and not re.fullmatch(r".+:\d+", hosts["coordinator"]):
        raise ValueError(f"coordinator = {hosts['coordinator']!r}: must be HOST:PORT")
    if not all(x.isdecimal() for x in values.local_devices or ()):
        raise ValueError(f"local_devices = {values.local_devices}: must be numbers, such as 0,1")
    # That service would swallow SIGTERM, which must end a command, after a checkpoint in training.
    jax.config.update("jax_enable_preemption_service", False)
    progress.status("waiting for the other hosts")
    jax.distributed.initialize(
        hosts.get("coordinator"),
        hosts.get("num_processes"),
        hosts.get("process_id"),
        local_device_ids=values.local_devices and list(map(int, values.local_devices)),
        coordinator_bind_address=_listening(hosts),
    )
    progress.status()


def start_jax(values: flags.FlagValues | None = None) -> None:
    """Joins the other hosts if the flags ask, and otherwise turns on the compilation cache."""
    import jax

    from imp_jax.codes import programs

    # Orbax's notices would break up the progress bar.
    logging.getLogger("absl").setLevel(logging.ERROR)
    hosts = shell.given(values, ("coordinator", "num_processes", "process_id")) if values else {}
    if values and (hosts or values.distributed):
        # Only process 0 would fill a cache on its own disk, and then skip a compilation in which
        # the other GPU hosts wait for its share of the tuning.
        _join(values, hosts)
    elif values and values.local_devices:
        raise ValueError("--local_devices needs --coordinator or --distributed")
    elif not jax.config.values["jax_compilation_cache_dir"]:
        _use_cache(programs.cache_folder())
    if folder := jax.config.values["jax_compilation_cache_dir"]:
        _replace_damaged_entries(folder)
