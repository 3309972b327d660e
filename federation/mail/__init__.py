"""Mail: letters are queued in the caller's transaction, and a job delivers each."""

from federation.mail.letters import Facts, Letter, Link, Part
from federation.mail.spool import queue_mail

__all__ = ["Facts", "Letter", "Link", "Part", "queue_mail"]
