from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from market.sandbox.client import ControlError
from tests.market.sandbox.wire import LIMIT_BUY, Wire
from tests.waiting import until


def outcome(wire):
    try:
        reply = wire.send("POST", "order", LIMIT_BUY)
        return reply.json()["code"] if reply.status_code == 200 else reply.status_code
    except httpx.TransportError:
        return "cut"
    except ValueError:
        return "garbled"


@pytest.mark.parametrize(
    ("kind", "settings", "seen", "placed"),
    [
        ("lose_reply", {}, "cut", 1),
        ("lose_reply", {"how": "502"}, 502, 1),
        ("lose_reply", {"how": "timeout"}, 101040401, 1),
        ("lose_request", {}, "cut", 0),
        ("lose_request", {"how": "timeout"}, 101040401, 0),
        ("refuse", {"code": 1009}, 1009, 0),
        ("refuse", {"status": 403}, 403, 0),
        ("throttle", {}, 429, 0),
        ("garble", {}, "garbled", 1),
        ("push_first", {"seconds": 0.01}, 0, 1),
    ],
)
def test_a_fault_strikes_once(sandbox, wire, kind, settings, seen, placed):
    sandbox.control.fault(kind, **settings)
    assert (outcome(wire), len(sandbox.control.orders("empty"))) == (seen, placed)
    assert outcome(wire) == 0
    assert [entry["fault"] for entry in sandbox.control.requests("POST")] == [kind, None]


def test_a_fault_is_aimed_by_method_path_and_account(sandbox, wire):
    sandbox.control.fault("throttle", count=2, method="post", path="/order", account="empty")
    assert wire.call("GET", "order", filter={"orderId": "1"})["code"] == 1019
    assert wire.call("POST", "orders", {"orders": []})["code"] == 0
    assert outcome(Wire(sandbox, "main")) == 0
    assert [outcome(wire) for _ in range(3)] == [429, 429, 0]
    assert sandbox.control.status()["request_counts"]["POST /api/v1/future/order"] == 4


def test_a_handshake_meets_only_faults_aimed_at_it(sandbox, wire):
    sandbox.control.fault("refuse")
    sandbox.control.fault("throttle", method="WS")
    with pytest.raises(InvalidStatus, match="429"), wire.socket():
        pass
    assert [fault["kind"] for fault in sandbox.control.status()["armed"]] == ["refuse"]


def test_a_held_reply_waits_although_the_order_is_placed(sandbox, wire):
    sandbox.control.fault("hold")
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(outcome, wire)
        until(lambda: sandbox.control.status()["held"])
        assert (len(sandbox.control.orders("empty")), reply.done()) == (1, False)
        sandbox.control.release()
        assert reply.result() == 0


def test_a_delayed_order_is_placed_after_its_caller_gave_up(sandbox, wire):
    sandbox.control.fault("delay", seconds=0.3)
    with wire.send_and_leave("POST", "order", LIMIT_BUY):
        until(sandbox.control.requests)
    until(lambda: sandbox.control.orders("empty"))
    assert sandbox.control.requests()[0]["seconds"] >= 0.29


def test_going_down_cuts_sockets_and_refuses_until_up(sandbox, wire):
    with wire.socket() as socket:
        sandbox.control.down()
        with pytest.raises(ConnectionClosed):
            socket.connection.recv(20)
    with pytest.raises(httpx.ConnectError):
        wire.place()
    sandbox.control.up()
    assert outcome(wire) == 0


def test_dropping_one_accounts_sockets_spares_the_others(sandbox, wire):
    with wire.socket() as dropped, Wire(sandbox, "main").socket() as spared:
        assert sandbox.control.drop_sockets("empty") == 1
        with pytest.raises(ConnectionClosed):
            dropped.drain()
        assert spared.drain() == []


def test_silence_hangs_requests_and_pings_until_resumed(sandbox, wire):
    with wire.socket() as socket, ThreadPoolExecutor() as pool:
        sandbox.control.silence()
        pong = socket.connection.ping()
        socket.connection.send("2")
        reply = pool.submit(outcome, wire)
        until(lambda: sandbox.control.requests("POST"))
        with pytest.raises(TimeoutError):
            socket.connection.recv(0.05)
        assert (pong.is_set(), sandbox.control.orders("empty")) == (False, [])
        sandbox.control.resume()
        assert (socket.connection.recv(20), pong.wait(20), reply.result()) == ("3", True, 0)


def test_account_pushes_are_muted_repeated_or_late(sandbox, wire):
    control = sandbox.control
    with wire.socket("notice") as socket:
        control.fault("mute_pushes")
        control.fault("duplicate_pushes")
        for text in ("muted", "twice"):
            control.notice("empty", text)
        assert [payload[0]["data"] for _, payload in socket.drain()] == ["twice", "twice"]
        control.fault("delay_pushes", seconds=600)
        control.fault("delay_pushes", seconds=0.01)
        for text in ("much later", "late"):
            control.notice("empty", text)
        assert socket.next("notice")[0]["data"] == "late"


def test_garbage_and_oversized_frames_reach_the_client(sandbox, wire):
    with wire.socket() as socket:
        sandbox.control.send_garbage()
        assert [type(socket.connection.recv(20)) for _ in range(2)] == [str, bytes]
        sandbox.control.send_oversized(2**21)
        with pytest.raises(ConnectionClosed, match="too big"):
            socket.connection.recv(20)


def test_chaos_repeats_for_a_seed_and_spares_reads(sandbox, wire):
    runs = []
    for _ in range(2):
        sandbox.control.chaos(seed=3, rate=1)
        assert wire.get("margin")
        runs.append([outcome(wire) for _ in range(6)])
    assert runs[0] == runs[1] != [0] * 6
    sandbox.control.clear_faults()
    assert outcome(wire) == 0


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda control: control.fault("explode"), "a fault is one of"),
        (lambda control: control.call("_account"), "no action"),
        (lambda control: control.orders("nobody"), "unknown account"),
        (lambda control: control.set_price("BTC/USDT", "0.3"), "bad price"),
        (lambda control: control.deposit("empty", "DOGE", 1), "no currency DOGE"),
        (lambda control: control.create_account("main"), "taken"),
        (lambda control: control.set_options(loud=True), "no option loud"),
    ],
)
def test_a_mistaken_control_call_names_its_cause(sandbox, mistake, cause):
    with pytest.raises(ControlError, match=cause):
        mistake(sandbox.control)


def test_a_web_page_cannot_use_the_control_api(sandbox, wire):
    url, origin = f"{sandbox.control_url}/ccfox/down", {"Origin": "http://page.invalid"}
    assert httpx.post(url, headers=origin, verify=False, trust_env=False).status_code == 403
    assert outcome(wire) == 0


def test_a_created_account_can_sign_and_see_its_deposit(sandbox, wire):
    made = sandbox.control.create_account(funds={"USDT": "5"})
    sandbox.control.deposit(made["name"], "USDT", "2.5")
    wire.key, wire.secret = made["credentials"]["key"], made["credentials"]["secret"]
    assert [row["totalBalance"] for row in wire.get("margin")] == ["7.5"]
