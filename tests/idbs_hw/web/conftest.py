import contextlib
import shutil

import pytest

import live_view


@pytest.fixture(scope="module")
def chromium():
    with live_view.browser() if shutil.which("chromium") else contextlib.nullcontext() as browser:
        yield browser


@pytest.fixture
def new_tab(tool, chromium):
    """Makes tabs, which fail the test on a script error or a request off the machine.

    Each has the console's errors as its `complaints`.
    """
    tool("chromium")
    errors, addresses, contexts = [], [], []

    def make(**options):
        contexts.append(chromium.new_context(reduced_motion="reduce", **options))
        contexts[-1].set_default_timeout(live_view.PATIENCE_MS)
        page = contexts[-1].new_page()
        page.complaints = []
        page.on("console", lambda said: said.type == "error" and page.complaints.append(said.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: addresses.append(request.url))
        page.on("websocket", lambda link: addresses.append(link.url))
        return page

    yield make
    for context in contexts:
        context.close()
    assert not errors
    local = "http://127.0.0.1:", "ws://127.0.0.1:", "blob:", "data:"
    assert addresses
    assert all(address.startswith(local) for address in addresses)


@pytest.fixture
def page(new_tab):
    return new_tab()


@pytest.fixture
def view(new_tab):
    """Serves a device, and returns a tab on it that is ready. The tab has the `worker`."""
    with contextlib.ExitStack() as stack:
        pages = []

        def open_view(uri, tab=None, **settings):
            worker = stack.enter_context(live_view.working(uri, **settings))
            pages.append(page := new_tab(**tab or {}))
            page.worker, page.scene = worker, getattr(worker.device, "scene", None)
            page.goto(stack.enter_context(live_view.served(worker)))
            live_view.expect(page.locator("#result")).to_be_visible()
            live_view.wait_until_ready(page)
            return page

        yield open_view
        assert not [said for page in pages for said in page.complaints]
