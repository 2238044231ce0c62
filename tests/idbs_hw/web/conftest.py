import contextlib
from functools import cache

import pytest

import live_view
from support import free_port

_closing = contextlib.ExitStack()


@cache
def shared_browser():
    """With its idle tabs, by whether they have touch. Tests in a row share them, since a tab that
    returns to the same port has Plotly compiled already, which saves seconds."""
    _closing.callback(shared_browser.cache_clear)
    return _closing.enter_context(live_view.browser()), {False: [], True: []}


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(nextitem):
    """An open browser holds this thread's event loop, which other tests need."""
    if "new_tab" not in getattr(nextitem, "fixturenames", ()):
        _closing.close()


@pytest.fixture(scope="session")
def port():
    return free_port()


def opened_tab(chromium, has_touch):
    page = chromium.new_context(reduced_motion="reduce", has_touch=has_touch).new_page()
    page.context.set_default_timeout(live_view.PATIENCE_MS)
    page.has_touch = has_touch
    page.on("console", lambda said: said.type == "error" and page.complaints.append(said.text))
    page.on("pageerror", lambda error: page.errors.append(error))
    page.on("request", lambda request: page.addresses.append(request.url))
    page.on("websocket", lambda link: page.addresses.append(link.url))
    return page


@pytest.fixture
def new_tab(tool):
    """Lends blank tabs, which fail the test on a script error or a request off the machine.

    Each has the console's errors as its `complaints`.
    """
    tool("chromium")
    (chromium, idle_tabs), pages = shared_browser(), []

    def lend(has_touch=False):
        idle = idle_tabs[has_touch]
        pages.append(page := idle.pop() if idle else opened_tab(chromium, has_touch))
        page.complaints, page.errors, page.addresses = [], [], []
        page.set_viewport_size({"width": 1280, "height": 720})
        page.emulate_media(color_scheme="light")
        return page

    yield lend
    local = "http://127.0.0.1:", "ws://127.0.0.1:", "blob:", "data:"
    for page in pages:
        page.goto("about:blank")
        idle_tabs[page.has_touch].append(page)
        assert not page.errors
        assert page.addresses and all(address.startswith(local) for address in page.addresses)


@pytest.fixture
def page(new_tab):
    return new_tab()


@pytest.fixture
def view(new_tab, port):
    """Serves a device, and returns a tab on it that is ready. The tab has the `worker`."""
    with contextlib.ExitStack() as stack:

        def open_view(device, has_touch=False, **settings):
            worker = stack.enter_context(live_view.working(device, **settings))
            page = new_tab(has_touch)
            page.worker, page.scene = worker, getattr(worker.device, "scene", None)
            page.goto(stack.enter_context(live_view.served(worker, port)))
            stack.callback(lambda: complaints.extend(page.complaints))
            live_view.expect(page.locator("#result")).to_be_visible()
            live_view.wait_until_ready(page)
            return page

        complaints = []
        yield open_view
    assert not complaints
