"""A visitor with no browser, who speaks Streamlit's websocket protocol."""

import re
import time
from collections.abc import Callable
from typing import Any

import pandas as pd
import pyarrow
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from streamlit.proto.WidgetStates_pb2 import WidgetState
from websockets.sync.client import connect

from benchmarks.server import Server
from swcrt.ui.display import CUT

_PATIENCE = 180  # seconds
_WIDGETS = ("button", "button_group", "text_area", "radio", "selectbox", "number_input")


class Client:
    def __init__(self, server: Server) -> None:
        self._socket = connect(
            f"ws://{server.address}/_stcore/stream",
            max_size=None,
            proxy=None,
            open_timeout=_PATIENCE,
            ping_interval=None,
        ).__enter__()
        self._page = self._query = ""
        self._widgets: dict[str, str] = {}
        self._values: dict[str, WidgetState] = {}
        self.received = bytearray()  # everything that the server has sent
        self.table = pd.DataFrame()  # the last one
        self.charts = 0
        self.gathers_usage = False

    def close(self) -> None:
        self._socket.close()

    def open(self, page: str, query: str = "", until: Callable[["Client"], bool] | None = None) -> float:
        self._page, self._query, self._values = page, query, {}
        return self._run([], until)

    def press(self, label: str, until: Callable[["Client"], bool] | None = None) -> float:
        return self._run([WidgetState(id=self._widgets[label], trigger_value=True)], until)

    def set(self, label: str, **value: Any) -> float:
        self._values[label] = WidgetState(id=self._widgets[label], **value)
        return self._run([], None)

    def choose(self, label: str, option: str) -> float:
        return self.set(label, string_array_value={"data": [option]})

    def _run(self, triggers: list[WidgetState], until: Callable[["Client"], bool] | None) -> float:
        request = BackMsg()
        request.rerun_script.page_name, request.rerun_script.query_string = self._page, self._query
        request.rerun_script.widget_states.widgets.extend([*self._values.values(), *triggers])
        self.charts = 0
        self._socket.send(request.SerializeToString())
        return self.wait(until)

    def wait(self, until: Callable[["Client"], bool] | None = None) -> float:
        """Seconds until the page has finished, or `until` holds."""
        began = time.perf_counter()
        while time.perf_counter() - began < _PATIENCE:
            data = self._socket.recv(_PATIENCE, decode=False)
            self.received += data
            message = ForwardMsg.FromString(data)
            self.gathers_usage |= message.new_session.config.gather_usage_stats
            self._notice(message.delta.new_element)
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
        elif kind == "vega_lite_chart":
            self.charts += 1
        elif kind == "table":
            table = pyarrow.ipc.open_stream(element.table.arrow_data.data).read_pandas()
            table = table.loc[:, ~table.columns.str.startswith("![")]  # the forest plot
            self.table = table.map(lambda cell: re.sub(r"\\(.)", r"\1", cell.replace(CUT, "")))
        elif kind == "exception" or (kind == "alert" and element.alert.format == element.alert.ERROR):
            raise RuntimeError(f"The page showed an error: {element}")
