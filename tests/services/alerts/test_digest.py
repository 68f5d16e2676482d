import time
from datetime import UTC, datetime

import pytest

from app.services.core import event_log
from app.services.core.event_log import Notice
from app.services.jobs import digest
from app.services.jobs.digest import Recipient, Schedule
from app.storage import batteries
from tests.api.histories import DAY, fading
from tests.servers import run_command

DAILY = Schedule("daily", 6)
MARKUP = "<img src=x> *van* @everyone"


def note(depot, battery_id, count=1, **settings):
    depot.add(battery_id, fading(1), **settings)
    with depot.database.write() as connection:
        battery = batteries.find(connection, battery_id)
        for _ in range(count):
            event_log.record(connection, battery, Notice("end_of_life", "It is worn out.", {}))


def part(mail, kind):
    return mail.get_body([kind]).get_content()


@pytest.mark.parametrize(
    ("schedule", "end"), [(Schedule("daily", 12), (3, 3, 12)), (Schedule("weekly", 6), (3, 2, 6))]
)
def test_a_period_ends_at_its_hour_and_a_week_on_monday(schedule, end):
    wednesday = datetime(2026, 3, 4, 11, tzinfo=UTC).timestamp()
    assert schedule.last_end(wednesday) == datetime(2026, *end, tzinfo=UTC).timestamp()


def test_a_digest_is_sent_once_and_kept_until_it_can_be(depot, mailbox):
    now, recipient = time.time(), Recipient(mailbox.url)

    def mails_after(seconds):
        digest.send_due(depot.database, recipient, DAILY, now + seconds)
        return len(mailbox.mails)

    assert mails_after(0) == 0
    note(depot, "van-1", count=digest.LISTED + 5)
    mailbox.refusing = True
    assert mails_after(2 * DAY) == 0
    mailbox.refusing = False
    assert mails_after(2 * DAY) == 0  # it is still leased, as it would be to another worker
    assert mails_after(2 * DAY + digest.RETRY_SECONDS + 1) == 1
    assert mails_after(4 * DAY) == 1  # and a period with no events brings none
    [mail] = mailbox.mails
    assert mail["Subject"] == "Fadecast: 25 events"
    assert part(mail, "plain").count("van-1: It is worn out.") == digest.LISTED
    assert "and 5 more" in part(mail, "plain")


@pytest.mark.parametrize("backend", ["sqlite"])
def test_the_command_sends_ids_and_labels_as_text(depot, database_url, mailbox, receiver):
    note(depot, MARKUP, labels={"depot": "north\r\nBcc: <a href=x>"})
    chat = f"json://127.0.0.1:{receiver.server_port}/?format=markdown"
    urls = f"{mailbox.url} {mailbox.url}&format=html {chat}"
    run = run_command(database_url, "digest", digest_urls=urls)
    assert run.returncode == 0, run.stderr
    [mail, rich], [call] = mailbox.mails, receiver.calls
    assert "<img src=x> *van*" in part(mail, "plain")
    assert "north  Bcc: <a href=x>" in part(mail, "plain")
    assert "&lt;img" in part(rich, "html")
    assert not any(tag in part(rich, "html") for tag in ("<img", "<a "))
    assert r"\<img src\=x\> \*van\*" in call.event["message"]
    assert "@everyone" not in call.event["message"]


def test_a_wrong_url_is_refused_without_showing_it():
    with pytest.raises(ValueError, match=r"^Apprise cannot use the pigeon:// URL$"):
        Recipient("pigeon://user:secret@127.0.0.1")
