"""`faultwatch worker`."""

from service.cli.running import Archive, Config, Redis, configured


def worker(redis: Redis = None, config: Config = None, archive: Archive = None) -> None:
    """Run one worker. Workers on the same Redis share the channels out among themselves."""
    with configured(config, redis=redis, archive=archive) as settings:
        from service.worker.worker import run_worker

        run_worker(settings)
