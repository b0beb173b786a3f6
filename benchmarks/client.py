"""A visitor with no browser, who speaks Streamlit's websocket protocol."""

import re
import time
import uuid
from collections.abc import Callable
from typing import Any

import pandas as pd
import pyarrow
import requests
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.proto.WidgetStates_pb2 import WidgetState
from websockets.sync.client import connect

from benchmarks.server import Server
from pages.ui.display import CUT

_PATIENCE = 180  # In seconds.
_WIDGETS = ("button", "button_group", "radio", "selectbox", "slider", "text_area", "file_uploader")


def _unescaped(markdown: str) -> str:
    return re.sub(r"\\(.)", r"\1", markdown.replace(CUT, ""))


def _is_refusal(alert: Any) -> bool:
    return alert.format == alert.ERROR or alert.title.startswith("Not in use yet")


class Refused(Exception):
    """With what the visitor was told."""


class Client:
    def __init__(self, server: Server) -> None:
        self._server, self._session = server, ""
        self._web = requests.Session()
        self._web.trust_env = False
        self._downloads: dict[str, str] = {}
        self._socket = connect(
            f"ws://{server.address}/_stcore/stream",
            max_size=None,
            proxy=None,
            open_timeout=_PATIENCE,
            ping_interval=None,
            max_queue=None,  # A visitor who has stopped reading must not hold the server up.
        ).__enter__()
        self._page = self._query = ""
        self._widgets: dict[str, str] = {}
        self._values: dict[str, WidgetState] = {}
        self.received = bytearray()  # Everything that the server has sent.
        self.table = pd.DataFrame()  # The last one shown.
        self.words: set[str] = set()  # The sentences and headings of the last run of the page.
        self.charts, self.is_working = 0, False  # Since the last request.
        self.gathers_usage = False
        self.title = ""
        self._largest_upload = 0  # In megabytes.

    def close(self) -> None:
        self._socket.close()
        self._web.close()

    def open(self, page: str, query: str = "", until: Callable[["Client"], bool] | None = None) -> float:
        self._page, self._query, self._values = page, query, {}
        return self._run([], until)

    def press(self, label: str, until: Callable[["Client"], bool] | None = None) -> float:
        return self._run([WidgetState(id=self._widgets[label], trigger_value=True)], until)

    def set(self, label: str, until: Callable[["Client"], bool] | None = None, **value: Any) -> float:
        self._values[label] = WidgetState(id=self._widgets[label], **value)
        return self._run([], until)

    def has_widget(self, label: str) -> bool:
        return label in self._widgets

    def choose(self, label: str, option: str) -> float:
        return self.set(label, string_array_value={"data": [option]})

    def send_file(self, name: str, content: bytes) -> str:
        """The first half of an upload, after which the server holds the file. It returns the file's id."""
        if len(content) > self._largest_upload * 2**20:  # A browser does not send such a file.
            raise Refused(f"The uploader takes {self._largest_upload} MB, which is what the app has the memory for.")
        self._web.get(self._server.url("_stcore/health"))  # This sets the cookie.
        token, file_id = {"X-Xsrftoken": str(self._web.cookies["_streamlit_xsrf"])}, str(uuid.uuid4())
        address = self._server.url(f"_stcore/upload_file/{self._session}/{file_id}")
        response = self._web.put(address, files={"file": (name, content)}, headers=token, timeout=_PATIENCE)
        response.raise_for_status()
        return file_id

    def upload(self, label: str, name: str, content: bytes) -> float:
        """To the uploader whose label begins so."""
        file = {"file_id": self.send_file(name, content), "name": name, "size": len(content)}
        label = next(known for known in self._widgets if known.startswith(label))
        return self.set(label, file_uploader_state_value={"uploaded_file_info": [file]})

    def download(self, label: str) -> bytes:
        request = BackMsg()
        asked = request.backend_operation_request
        asked.request_id, asked.session_id = str(uuid.uuid4()), self._session
        asked.deferred_file.file_id = self._downloads[label]
        self._socket.send(request.SerializeToString())
        while not (message := self._receive()).HasField("backend_operation_response"):
            pass
        if problem := message.backend_operation_response.error_msg:
            raise RuntimeError(f"The download failed: {problem}")
        address = self._server.url(message.backend_operation_response.deferred_file.url.lstrip("/"))
        return self._web.get(address, timeout=_PATIENCE).content

    def _receive(self) -> Any:
        data = self._socket.recv(_PATIENCE, decode=False)
        self.received += data
        return ForwardMsg.FromString(data)

    def _run(self, triggers: list[WidgetState], until: Callable[["Client"], bool] | None) -> float:
        request = BackMsg()
        request.rerun_script.page_name, request.rerun_script.query_string = self._page, self._query
        request.rerun_script.widget_states.widgets.extend([*self._values.values(), *triggers])
        self.charts, self.is_working = 0, False
        self._socket.send(request.SerializeToString())
        return self.wait(until)

    def wait(self, until: Callable[["Client"], bool] | None = None) -> float:
        """Seconds until the page has finished, or `until` holds."""
        began = time.perf_counter()
        while time.perf_counter() - began < _PATIENCE:
            message = self._receive()
            self._session = message.new_session.initialize.session_id or self._session
            self.gathers_usage |= message.new_session.config.gather_usage_stats
            if message.HasField("new_session"):
                self.words = set()
            self._notice(message.delta.new_element)
            if tabs := message.delta.add_block.tab_container.id:
                self._widgets["Tabs"] = tabs
            if (expander := message.delta.add_block.expandable).id:
                self._widgets[expander.label] = expander.id
            finished = (
                message.HasField("script_finished") and message.script_finished == ForwardMsg.FINISHED_SUCCESSFULLY
            )
            if finished or (until and until(self)):
                return time.perf_counter() - began
        raise TimeoutError(f"The page '{self._page}' did not finish.")

    def _notice(self, element: Any) -> None:
        kind = element.WhichOneof("type")
        if kind in _WIDGETS:
            self._widgets[getattr(element, kind).label] = getattr(element, kind).id
            if kind == "file_uploader":
                self._largest_upload = element.file_uploader.max_upload_size_mb
        elif kind == "heading" and element.heading.tag == "h1":
            self.title = element.heading.body
        elif kind in ("markdown", "heading"):
            self.words.add(getattr(element, kind).body)
        elif kind == "download_button":
            self._downloads[element.download_button.label] = element.download_button.deferred_file_id
        elif kind == "progress":
            self.is_working = True
        elif kind == "vega_lite_chart":
            self.charts += 1
        elif kind == "table":
            table = pyarrow.ipc.open_stream(element.table.arrow_data.data).read_pandas()
            table = table.loc[:, ~table.columns.str.startswith("![")]  # Without the forest plot.
            self.table = table.map(_unescaped).rename(columns=_unescaped)
        elif kind == "alert" and _is_refusal(element.alert):
            raise Refused(_unescaped(element.alert.body))
        elif kind == "exception":
            raise RuntimeError(f"The page failed: {element}")
