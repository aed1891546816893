"""The worker: leases partitions, feeds their streams to the monitors, commits the outcome."""

from service.worker.worker import run_worker

__all__ = ["run_worker"]
