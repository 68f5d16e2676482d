"""What a worker sends, in threads beside its refresh, so that neither waits on the other."""

import logging
import threading

from app.services.jobs import digest
from app.services.jobs.dispatcher import Dispatcher
from app.settings import Settings
from app.storage.database import Database

log = logging.getLogger(__name__)


def start_sending(database: Database, settings: Settings, stop: threading.Event) -> None:
    """Both end with the process. What they were sending then is sent again."""
    if not settings.deliver:
        return
    courier = Dispatcher(database, settings.webhook_allow)
    threading.Thread(target=courier.run, args=(stop,), daemon=True).start()
    recipients = []
    for url in settings.digest_urls:
        try:
            recipients.append(digest.Recipient(url))
        except ValueError as error:
            log.error("FADECAST_DIGEST_URLS is wrong", extra={"fields": {"cause": str(error)}})
    schedule = digest.Schedule(settings.digest_every, settings.digest_hour)
    arguments = (database, recipients, schedule, stop)
    threading.Thread(target=digest.run, args=arguments, daemon=True).start()
