"""What runs in a kernel's own process."""

import importlib
import multiprocessing
import os
import threading
from pathlib import Path


def serve(connection_file: str, folder: Path, private: str) -> None:
    """Be an IPython kernel in `folder`, with no profile or start-up script of the user's."""
    threading.Thread(target=_end_with_the_build, daemon=True).start()
    importlib.import_module("notebooks.preload")  # done already, where the kernel was forked
    from ipykernel.kernelapp import IPKernelApp

    multiprocessing.set_start_method(None, force=True)  # as in any new process
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # where it would say how to connect to it
    os.chdir(folder)
    os.environ["IPYTHONDIR"] = private
    IPKernelApp.launch_instance(
        ["-f", connection_file, "--HistoryManager.enabled=False", "--log-level=ERROR"], quiet=True
    )


def _end_with_the_build() -> None:
    if build := multiprocessing.parent_process():
        build.join()
        os._exit(1)
