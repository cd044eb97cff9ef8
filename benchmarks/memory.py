"""The peak memory of this process, on Linux."""

from pathlib import Path


def peak_megabytes() -> float:
    # getrusage would report the parent's peak too, which a new process inherits.
    fields = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(fields["VmHWM"].split()[0]) / 1024
