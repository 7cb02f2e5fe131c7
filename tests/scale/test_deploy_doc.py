"""The configuration in docs/deploy.md, taken from the page itself."""

import asyncio
import re
import ssl
import subprocess
from contextlib import ExitStack

import httpx
import pytest
from websockets.asyncio.client import connect

from tests.needs import ROOT, program
from tests.people import PASSWORD, field_of
from tests.processes import free_port, is_listening
from tests.scale.cluster import ORDERS
from tests.waiting import until

NGINX = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off;
    client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
    uwsgi_temp_path tmp; scgi_temp_path tmp;
    {site}
}}
"""


def block(language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs/deploy.md").read_text(), re.S)[1]


@pytest.mark.timeout(300)
def test_login_and_the_socket_work_through_nginx(commands, sandbox, tmp_path):
    nginx, port = program("nginx"), free_port()
    site, files = f"https://127.0.0.1:{port}", tmp_path / "desk.example.com"
    make = "req -x509 -newkey rsa:2048 -nodes -subj /CN=desk -addext subjectAltName=IP:127.0.0.1"
    outputs = ["-keyout", f"{files}.key", "-out", f"{files}.crt"]
    subprocess.run([program("openssl"), *make.split(), *outputs], check=True, capture_output=True)
    commands.set_up_account(sandbox, PASSWORD)
    server = commands.start("serve", "--port", 0, DESKWATCH_PUBLIC_URL=site)
    here = (
        block("nginx")
        .replace("127.0.0.1:8000", server.url.removeprefix("http://"))
        .replace("listen 443", f"listen 127.0.0.1:{port}")
        .replace("/etc/ssl", str(tmp_path))
    )
    (tmp_path / "nginx.conf").write_text(NGINX.format(site=here))
    trust = ssl.create_default_context(cafile=f"{files}.crt")

    with ExitStack() as stack:
        command = [nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]
        stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        until(lambda: is_listening(port))
        browser = httpx.Client(base_url=site, verify=trust, trust_env=False, timeout=30)
        stack.enter_context(browser)
        token = field_of(browser.get("/login/"), "csrfmiddlewaretoken")
        form = {"username": "owner", "password": PASSWORD, "csrfmiddlewaretoken": token}
        assert browser.post("/login/", data=form, headers={"Origin": site}).status_code == 302
        assert browser.get("/status/").status_code == 200
        cookie = {"Cookie": f"sessionid={browser.cookies['sessionid']}"}
        address = f"wss://127.0.0.1:{port}/ws/"
        asyncio.run(see_live_orders(address, ssl=trust, origin=site, additional_headers=cookie))


async def see_live_orders(address, **options):
    async with asyncio.timeout(60), connect(address, proxy=None, **options) as tab:
        await tab.send(f'{{"watch": ["{ORDERS.key}"]}}')
        while 'data-state="live"' not in await tab.recv():
            pass
