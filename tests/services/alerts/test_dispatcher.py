import socket
import ssl
import subprocess
import threading
from contextlib import ExitStack
from ipaddress import ip_network
from shutil import which

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from app.services.alerts import webhooks
from app.services.alerts.webhooks import NewWebhook, Rotation
from app.services.core import event_log
from app.services.core.access import FULL_ACCESS
from app.services.core.paging import PageQuery
from app.services.jobs import dispatcher
from app.services.jobs.dispatcher import Dispatcher
from tests.servers import unavailable, wait_for
from tests.services.alerts.receivers import LOOPBACK, Receiver, serving

ALLOWED = [ip_network(LOOPBACK)]
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


def to_loopback(_host):
    return ["127.0.0.1"]


class Hook:
    def __init__(self, database, url):
        self.database = database
        registered = webhooks.register(database, FULL_ACCESS, NewWebhook(url=url), ALLOWED)
        self.id, self.secret = registered.id, registered.secret

    def send(self, count=1):
        sent = (webhooks.send_test(self.database, FULL_ACCESS, self.id) for _ in range(count))
        return [delivery.event_id for delivery in sent]

    def deliveries(self):
        return webhooks.deliveries(self.database, FULL_ACCESS, self.id, PageQuery()).items

    def outcome(self):
        """Of the latest delivery, once it has one."""
        wait_for(lambda: self.deliveries()[0].status != "pending")
        return self.deliveries()[0]


@pytest.fixture
def start_courier(database, monkeypatch):
    monkeypatch.setattr(dispatcher, "RETRY_SECONDS", (0, 0))
    monkeypatch.setattr(dispatcher, "_ROUND_SECONDS", 0.01)
    stop = threading.Event()
    with ExitStack() as stack:

        def start(allowed=ALLOWED, resolve=to_loopback):
            thread = threading.Thread(
                target=Dispatcher(database, allowed, resolve).run, args=(stop,)
            )
            thread.start()
            stack.callback(thread.join)

        yield start
        stop.set()


def test_retries_start_within_ten_seconds_and_last_over_a_day():
    assert dispatcher.RETRY_SECONDS[0] < 10
    assert sum(dispatcher.RETRY_SECONDS) > 86_400


def test_a_delivery_is_retried_with_one_id_and_a_good_signature(database, start_courier, receiver):
    receiver.statuses = [500, 404]
    hook = Hook(database, receiver.url)
    [event_id] = hook.send()
    start_courier()
    outcome = hook.outcome()
    assert (outcome.status, outcome.attempts, outcome.error) == ("delivered", 3, None)
    verified = [Webhook(hook.secret).verify(call.body, call.headers) for call in receiver.calls]
    assert [event["id"] for event in verified] == [event_id] * 3
    assert {call.headers["webhook-id"] for call in receiver.calls} == {event_id}


def waited(delivery):
    return (delivery.next_attempt_at - delivery.attempted_at).total_seconds()


@on_sqlite
def test_each_retry_waits_its_own_time(database, start_courier, receiver, monkeypatch):
    monkeypatch.setattr(dispatcher, "RETRY_SECONDS", (0, 0, 1000, 5000))
    receiver.statuses = [500] * 12
    hook = Hook(database, receiver.url)
    hook.send(4)
    start_courier()
    wait_for(lambda: {each.attempts for each in hook.deliveries()} == {3}, 20)
    waits = {waited(each) for each in hook.deliveries()}
    assert len(waits) == 4
    assert all(800 <= each <= 1200 for each in waits)


def test_retry_after_holds_back_the_whole_webhook(database, start_courier, receiver):
    receiver.statuses = [429]
    hook, other = Hook(database, receiver.url), Hook(database, f"{receiver.url}/other")
    hook.send()
    start_courier()
    wait_for(lambda: hook.deliveries()[0].attempts)
    hook.send()
    other.send()
    assert other.outcome().status == "delivered"
    later, refused = hook.deliveries()
    assert 600 <= waited(refused) <= 720
    assert (later.attempts, len(receiver.calls_to("/"))) == (0, 1)
    assert (later.next_attempt_at - refused.attempted_at).total_seconds() == pytest.approx(600)


def test_a_receiver_that_is_gone_is_left_alone_until_a_test(
    database, start_courier, receiver, monkeypatch
):
    def log_event():
        with database.write() as connection:
            event_log.record(connection, "vans", event_log.Notice("changed", "Changed.", {}))

    monkeypatch.setattr(dispatcher, "AT_ONCE", 1)
    receiver.statuses = [410]
    hook = Hook(database, receiver.url)
    hook.send(2)
    start_courier()
    hook.outcome()
    log_event()
    assert [(each.status, each.attempts) for each in hook.deliveries()] == [
        ("failed", 0),
        ("failed", 1),
    ]
    assert webhooks.get(database, FULL_ACCESS, hook.id).disabled_at
    hook.send()
    assert hook.outcome().status == "delivered"
    log_event()
    assert (hook.outcome().type, len(receiver.calls)) == ("changed", 3)


@on_sqlite
def test_an_old_secret_signs_only_during_the_overlap(database, start_courier, receiver):
    hook = Hook(database, receiver.url)
    start_courier()

    def rotate(**overlap):
        secret = webhooks.rotate_secret(database, FULL_ACCESS, hook.id, Rotation(**overlap)).secret
        hook.send()
        hook.outcome()
        return secret

    def verify(secret):
        return Webhook(secret).verify(receiver.calls[-1].body, receiver.calls[-1].headers)

    second = rotate()
    assert second != hook.secret
    assert verify(hook.secret) == verify(second)
    assert verify(rotate(overlap_hours=0))
    for old in (hook.secret, second):
        with pytest.raises(WebhookVerificationError):
            verify(old)


def test_couriers_share_the_work_and_repeat_none(database, start_courier, receiver):
    hook = Hook(database, receiver.url)
    sent = hook.send(60)
    for _ in range(3):
        start_courier()
    wait_for(lambda: {each.status for each in hook.deliveries()} == {"delivered"})
    assert sorted(call.event["id"] for call in receiver.calls) == sorted(sent)


@on_sqlite
def test_a_hanging_receiver_holds_up_no_other(database, start_courier, receiver, monkeypatch):
    monkeypatch.setattr(dispatcher, "TIMEOUT_SECONDS", 3600)
    monkeypatch.setattr(dispatcher, "LEASE_SECONDS", 3600)
    slow, quick = Hook(database, f"{receiver.url}/hang"), Hook(database, receiver.url)
    slow.send(30)
    start_courier()
    wait_for(lambda: len(receiver.calls) >= dispatcher.AT_ONCE)
    quick.send()
    assert quick.outcome().status == "delivered"
    assert len(receiver.calls_to("/hang")) == dispatcher.AT_ONCE


@on_sqlite
@pytest.mark.parametrize(
    ("path", "cause"), [("/moved", "307"), ("/garble", "broke off"), ("/hang", "in time")]
)
def test_a_bad_reply_is_neither_followed_nor_shown(
    database, start_courier, receiver, monkeypatch, caplog, path, cause
):
    if path == "/hang":
        monkeypatch.setattr(dispatcher, "TIMEOUT_SECONDS", 0.1)
    hook = Hook(database, receiver.url + path)
    hook.send()
    start_courier()
    outcome = hook.outcome()
    assert (outcome.status, outcome.attempts, outcome.next_attempt_at) == ("failed", 3, None)
    assert cause in outcome.error
    assert "private words" not in outcome.model_dump_json() + caplog.text
    assert not receiver.calls_to("/elsewhere")


@on_sqlite
def test_a_name_is_resolved_once_for_each_attempt(database, start_courier, receiver):
    asked = []

    def resolve(host):
        asked.append(host)
        if len(asked) == 1:
            raise socket.gaierror
        return to_loopback(host)

    host = f"hooks.test:{receiver.server_port}"
    hook = Hook(database, f"http://{host}/in?token=1")
    hook.send()
    start_courier(resolve=resolve)
    assert hook.outcome().status == "delivered"
    assert asked == ["hooks.test"] * 2
    assert [(call.path, call.headers["Host"]) for call in receiver.calls] == [("/in?token=1", host)]


@on_sqlite
def test_an_address_that_is_no_longer_allowed_is_not_called(database, start_courier, receiver):
    hook = Hook(database, receiver.url)
    hook.send()
    start_courier(allowed=[])
    assert "FADECAST_WEBHOOK_ALLOW" in hook.outcome().error
    assert not receiver.calls


@on_sqlite
def test_a_certificate_is_checked_against_the_name(database, start_courier, tmp_path, monkeypatch):
    if not which("openssl"):
        unavailable("openssl is not installed")
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=hooks.test"
    names = ("-addext", "subjectAltName=DNS:hooks.test")
    subprocess.run([*request.split(), *names, "-keyout", key, "-out", certificate], check=True)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    context, receiver = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), Receiver()
    context.load_cert_chain(certificate, key)
    receiver.socket = context.wrap_socket(receiver.socket, server_side=True)
    with serving(receiver):
        start_courier()
        right = Hook(database, f"https://hooks.test:{receiver.server_port}")
        wrong = Hook(database, f"https://other.test:{receiver.server_port}")
        right.send()
        assert right.outcome().status == "delivered"
        wrong.send()
        assert "certificate" in wrong.outcome().error
    assert len(receiver.calls) == 1


def test_only_finished_deliveries_are_forgotten(database, start_courier, receiver, monkeypatch):
    hook = Hook(database, receiver.url)
    hook.send()
    monkeypatch.setattr(dispatcher, "KEPT_SECONDS", 0)
    start_courier()
    assert hook.outcome().status == "delivered"
    start_courier()
    wait_for(lambda: not hook.deliveries())
