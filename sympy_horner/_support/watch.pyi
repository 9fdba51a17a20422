class Watch:
    """Tells long loops when to stop: at the time limit, or after Ctrl-C. Safe to share between threads."""

    interrupted: bool
    def __init__(self, time_limit: float | None = None) -> None: ...
    def expired(self) -> bool:
        """Whether the time is up or the run was interrupted."""
    def remaining(self) -> float | None:
        """Seconds left, or None without a limit."""
    def portion(self, share: float) -> Watch:
        """A watch that expires after this share of the remaining time, and is interrupted with this one."""
