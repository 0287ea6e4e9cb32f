"""A real JupyterLab on 127.0.0.1, with one notebook open in Chromium."""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

PATIENCE = 240
"""Seconds. A first run compiles the kernels, perhaps on a busy machine."""

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},
}


def find_chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def notebook_page(folder, cells, *, width=1366, height=680):
    """Yield a Playwright page that shows a notebook of these cells, with its kernel idle."""
    from playwright.sync_api import expect, sync_playwright

    _write_notebook(folder / "notebooks" / "panels.ipynb", cells)
    with _server(folder) as (address, token), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=CHROMIUM_FLAGS)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(1000 * PATIENCE)
        expect.set_options(timeout=1000 * PATIENCE)
        page.goto(f"{address}lab/tree/panels.ipynb?token={token}")
        expect(page.locator("#jp-main-statusbar")).to_contain_text("| Idle")
        yield page
        browser.close()


def run_cell(page, number):
    cell = page.locator(".jp-Notebook .jp-CodeCell").nth(number)
    cell.locator(".cm-content").click()
    page.keyboard.press("Control+Enter")
    cell.locator(".jp-InputPrompt", has_text=re.compile(r"\[\d+\]")).wait_for()
    return cell


def menu(page, title, *items):
    page.locator(".lm-MenuBar-itemLabel", has_text=title).click()
    for item in items:
        page.locator(".lm-Menu-itemLabel", has_text=item).first.click()


def _write_notebook(path, cells):
    empty = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
    notebook = {
        "cells": [{**empty, "id": f"cell-{i}", "source": code} for i, code in enumerate(cells)],
        "metadata": {"kernelspec": {"name": "python3", "display_name": "Python 3"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    _write_json(path, notebook)


def _write_json(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content))


@contextmanager
def _server(folder):
    """Jupyter keeps every file in ``folder``, and asks the network for nothing."""
    homes = ("JUPYTER_CONFIG", "JUPYTER_DATA", "JUPYTER_RUNTIME")
    homes += ("JUPYTERLAB_SETTINGS", "JUPYTERLAB_WORKSPACES")
    places = {f"{name}_DIR": folder / name for name in homes} | {"IPYTHONDIR": folder / "ipython"}
    for plugin, settings in SETTINGS.items():
        name = f"@jupyterlab/{plugin}.jupyterlab-settings"
        _write_json(places["JUPYTERLAB_SETTINGS_DIR"] / name, settings)
    token = secrets.token_hex(16)
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"),
        "--ServerApp.ip=127.0.0.1",
        f"--ServerApp.port={_free_port()}",
        f"--ServerApp.root_dir={folder / 'notebooks'}",
        "--ServerApp.terminals_enabled=False",
        "--ServerApp.jpserver_extensions=jupyter_lsp=False",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    environment = os.environ | {name: str(path) for name, path in places.items()}
    log = folder / "jupyter.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            command, env=environment | {"JUPYTER_TOKEN": token}, stdout=output, stderr=output
        )
    try:
        yield _address(server, log), token
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _address(server, log):
    """Where the server says that it listens."""
    deadline = time.monotonic() + PATIENCE
    while server.poll() is None and time.monotonic() < deadline:
        if found := re.search(r"http://127\.0\.0\.1:\d+/", log.read_text()):
            return found[0]
        time.sleep(0.2)
    raise RuntimeError(f"JupyterLab did not start:\n{log.read_text()}")
