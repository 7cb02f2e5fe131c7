import logging

import pytest

from accounts.alerts import sending
from accounts.alerts.sending import SERVICES, BadUrl, load_apprise, send, service_of
from tests.alerts import TOKEN

MARKUP = "<b>x</b> <!channel> @everyone *y* [z](w)"


@pytest.mark.parametrize(
    ("url", "service"),
    [
        ("tgram://123456789:abcdefg_hijklmnop/100200", "Telegram"),
        ("https://hooks.slack.com/services/T000/B000/XXXX", "Slack"),
        ("mailtos://me:p%40ss@example.com?smtp=smtp.example.com&to=desk@example.com", "Mail"),
        ("JSONS://example.com/path", "Webhook"),
    ],
)
def test_the_examples_are_understood(url, service):
    assert service_of(url) == service


def test_apprise_knows_every_listed_scheme():
    listed = {scheme for service in SERVICES for scheme in service.schemes}
    assert listed <= set(load_apprise().plugins.N_MGR.schemas())


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        *((f"{scheme}://{TOKEN}", "server itself") for scheme in ("syslog", "dbus", "windows")),
        (TOKEN, "must begin"),
        (f"http://127.0.0.1/{TOKEN}", "write jsons://"),
        (f"tgram://{TOKEN}", "not a whole Telegram URL"),
        (f"json://127.0.0.1/{TOKEN} syslog://", "one URL"),
        (f"slack://T0/B0/XX?Template={TOKEN}.json", "server's files"),
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url, cause, caplog):
    with pytest.raises(BadUrl, match=cause) as refusal:
        service_of(url)
    assert TOKEN not in str(refusal.value) + caplog.text


def test_failures_are_named_and_no_log_holds_the_url(make_receiver, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    receiver = make_receiver()
    assert "connection was refused" in send(receiver.url, "Title", "Body")
    receiver.open()
    # urllib3 warns of a malformed header, with the whole URL.
    receiver.status, receiver.header = 403, "not a header"
    assert "HTTP status 403" in send(receiver.url, "Title", "Body")
    receiver.status, receiver.header = 302, "Location: /elsewhere"
    assert "HTTP status 302" in send(receiver.url, "Title", "Body")
    receiver.may_answer.clear()
    monkeypatch.setattr(sending, "SEND_SECONDS", 0.1)
    assert "did not answer in time" in send(receiver.url, "Title", "Body")
    assert TOKEN not in caplog.text and "127.0.0.1" not in caplog.text


def test_a_webhook_gets_plain_text_under_a_one_line_title(make_receiver):
    receiver = make_receiver().open()
    assert send(receiver.url, "Desk\r\nBcc: x", f"{MARKUP}\nSecond") == ""
    [message] = receiver.messages
    assert (message["title"], message["message"]) == ("Desk  Bcc: x", f"{MARKUP}\nSecond")


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("tgram://123456789:abcdefg_hijklmnop/100200", "notify_url"),
        ("slack://T000/B000/XXXX", "webhook_url"),
    ],
)
def test_a_chat_gets_no_markup_or_mention(url, address, make_receiver, monkeypatch):
    receiver = make_receiver().open()
    plugin = load_apprise().plugins.N_MGR[url.partition(":")[0]]
    monkeypatch.setattr(plugin, address, f"http://127.0.0.1:{receiver.server_port}/")
    send(url, MARKUP, MARKUP)
    [message] = map(str, receiver.messages)
    assert message.count("＠everyone") == 2
    assert not [piece for piece in MARKUP.split() if piece in message]


@pytest.mark.parametrize(
    ("url", "taken", "refused"),
    [
        ("dingtalk://abcdefgh", '{"errcode": 0, "errmsg": "ok"}', '{"errcode": 310000}'),
        ("wecombot://abcd-efgh", '{"errcode": 0, "errmsg": "ok"}', '{"errcode": 93000}'),
        ("lark://abcdefgh-1234", '{"StatusCode": 0, "code": 0}', '{"code": 19021}'),
        ("feishu://abcdefgh", '{"code": 0}', '{"code": 19024}'),
    ],
)
def test_a_service_that_always_answers_200_is_judged_by_its_code(
    url, taken, refused, make_receiver, monkeypatch
):
    receiver = make_receiver().open()
    plugin = load_apprise().plugins.N_MGR[url.partition(":")[0]]
    monkeypatch.setattr(plugin, "notify_url", f"http://127.0.0.1:{receiver.server_port}/")
    problems = []
    for receiver.body in (taken, refused, "<html>A proxy's page</html>"):
        problems.append(send(url, "Title", "Body"))
    assert problems[0] == "" and len(receiver.messages) == 3
    assert f"answered with error {refused.split()[-1][:-1]}." in problems[1]
    assert "did not say that it took" in problems[2]


def test_a_webhook_fails_only_on_a_plain_refusal_and_its_words_are_not_repeated(make_receiver):
    receiver = make_receiver().open()
    for receiver.body in ("", "ok", "[1]", '{"code": 200}', '{"errcode": "0"}', "[" * 100_000):
        assert send(receiver.url, "Title", "Body") == ""
    for receiver.body in ('{"ok": false}', '{"success": false}', f'{{"errcode": "{TOKEN}"}}'):
        assert send(receiver.url, "Title", "Body") == "The destination answered with an error."
