"""What the live view's server refuses, and that it carries on."""

import asyncio
import contextlib
import json
from urllib.parse import urlsplit

import aiohttp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from idbs_hw import InputError
from idbs_hw.web.access import Access
from idbs_hw.web.messages import Request, SceneChange, parse_message
from live_view import serving
from support import PATIENCE_S

TOKEN = "a-token-for-this-test"


def as_client(conversation):
    async def run():
        async with aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True)) as client:
            await asyncio.wait_for(conversation(client), PATIENCE_S)

    asyncio.run(run())


async def status(client, url, **headers):
    async with client.get(url, headers=headers) as response:
        return response.status


async def frame_where(link, is_wanted):
    while not is_wanted(frame := await link.receive_json()):
        await link.send_str("drawn")
    await link.send_str("drawn")
    return frame


async def close_code(link):
    async for _ in link:
        pass
    return link.close_code


def test_strangers_and_bad_messages_are_refused_and_it_carries_on():
    async def conversation(client):
        assert await status(client, url, Host="elsewhere.invalid") == 403
        for origin in ("http://elsewhere.invalid", "http://127.0.0.1:1", "null"):
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await client.ws_connect(f"{url}socket", origin=origin)
        for path in ("server.py", "..%2Fserver.py", "results/nothing.json"):
            assert await status(client, url + path) == 404

        async with client.ws_connect(f"{url}socket") as link:
            await link.send_str("x" * 5000)
            assert await close_code(link) == aiohttp.WSCloseCode.MESSAGE_TOO_BIG
        async with client.ws_connect(f"{url}socket") as link:
            await link.send_bytes(b"\0")
            assert await close_code(link) == aiohttp.WSCloseCode.POLICY_VIOLATION
        async with client.ws_connect(f"{url}socket") as link:
            # The server may hang up before the last is sent.
            with contextlib.suppress(ConnectionError):
                for _ in range(400):
                    await link.send_str("drawn")
            assert await close_code(link) == aiohttp.WSCloseCode.POLICY_VIOLATION

        # The first of these tabs never draws a frame, and must hold nobody up.
        async with client.ws_connect(f"{url}socket"), client.ws_connect(f"{url}socket") as link:
            for text in (
                "{",
                "[" * 3000,
                '{"action": "transmit"}',
                '{"action": "align", "device": "sim:"}',
                '{"scene": {"source_deg": NaN}}',
            ):
                await link.send_str(text)
                await frame_where(link, lambda frame: "refused" in frame)
            await link.send_json({"scene": {"source_deg": -25}})
            await link.send_json({"action": "track"})
            frame = await frame_where(link, lambda frame: "result/track" in frame)
            assert frame["result/track"]["report"]["angle_deg"] == pytest.approx(-25, abs=1)

    with serving("sim:angle=20,snr=30") as (url, _):
        as_client(conversation)


def test_a_token_is_asked_for_everywhere(monkeypatch):
    async def conversation(client):
        bare = url.split("?")[0]
        for path in ("", "main.js", "socket", "results/align.json", "?token=wrong"):
            assert await status(client, bare + path) == 403
        assert await status(client, url) == 200
        assert await status(client, f"{bare}main.js") == 200

    monkeypatch.setenv("IDBS_VIEW_TOKEN", TOKEN)
    with serving("sim:") as (url, _):
        as_client(conversation)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.7"])
def test_any_address_but_loopback_gets_a_token(host):
    access = Access.listening_on(host, None)
    assert urlsplit(access.url(1)).query == f"token={access.token}"
    assert access.accepts(access.token)
    assert not access.accepts(None)
    assert not access.knows_host("elsewhere.invalid:1")


def test_a_bad_device_or_host_is_refused_at_once(cli):
    assert "angle" in cli("view --no-browser --port 0 --device sim:angle=x", status=2)["message"]
    assert "IP address" in cli("view --no-browser --device sim: --host pc", status=2)["message"]


KEYS = st.sampled_from(["action", "scene", "angle_deg", "off", "source_deg", "nulls"])
VALUES = st.none() | st.floats() | st.integers() | st.text(max_size=5) | st.just("steer")


@given(st.recursive(VALUES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner)))
def test_any_message_is_understood_or_refused(data):
    try:
        asked = parse_message(json.dumps(data))
    except InputError:
        return
    assert isinstance(asked, SceneChange if "scene" in data else Request)
