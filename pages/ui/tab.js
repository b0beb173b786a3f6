// The browser's half of tab.py: keeps a visitor's work in this tab, and offers it to a server that has lost it.

const KEY = "swcrt.work";
const RETRY_MILLISECONDS = 5000;

// This outlives each page. `record` stands in for the storage when that is full or switched off.
const tab = (window.swcrtTab ??= {
  record: null,
  version: 0,
  failed: false,
  cameByLink: performance.getEntriesByType("navigation")[0]?.type === "navigate",
});

function read() {
  try {
    return tab.record ?? JSON.parse(sessionStorage.getItem(KEY));
  } catch {
    return null;
  }
}

function write(record) {
  tab.record = record;
  tab.failed = false;
  try {
    sessionStorage.removeItem(KEY);
    if (record) {
      // If the work does not fit, this stays, so that the loss can be announced after a reload.
      sessionStorage.setItem(KEY, JSON.stringify({ session: record.session, work: { name: record.work.name } }));
      sessionStorage.setItem(KEY, JSON.stringify(record));
    }
  } catch {
    tab.failed = record !== null;
  }
}

function isConnected() {
  return document.querySelector("[data-test-connection-state]")?.dataset.testConnectionState === "CONNECTED";
}

// Streamlit says nothing when it reconnects, although the session that it finds may be a new and empty one.
function watchConnection() {
  const app = document.querySelector("[data-test-connection-state]");
  if (!app) return;
  tab.watcher ??= new MutationObserver(() => isConnected() && tab.offer());
  tab.watcher.observe(app, { attributeFilter: ["data-test-connection-state"] });
}

export default function ({ data, parentElement, setTriggerValue }) {
  const message = parentElement.querySelector("p");
  if (data.forget) {
    write(null);
    location.replace(location.pathname);
    return;
  }
  if (data.listens) {
    tab.offer = () => setTriggerValue("offer", { ...read(), came_by_link: tab.cameByLink });
    watchConnection();
  }
  clearInterval(tab.retry);
  const held = read();
  const isFromEarlier = Boolean(held?.session) && held.session !== data.session && held.session !== data.answered;
  // Until the server has it, the page shows the example, which must not be taken for the visitor's work.
  document.body.classList.toggle("swcrt-restoring", isFromEarlier);
  if (isFromEarlier) {
    if (data.listens) tab.offer();
    tab.retry = setInterval(() => isConnected() && tab.offer(), RETRY_MILLISECONDS);
  } else if (tab.session !== data.session || data.version > tab.version) {
    Object.assign(tab, { session: data.session, version: data.version, cameByLink: false });
    write(data.work && { session: data.session, work: data.work });
  }
  if (data.listens) tab.message = message;
  if (!tab.message) return;
  tab.message.textContent = isFromEarlier
    ? "Restoring your work…"
    : tab.failed
      ? "This browser could not keep your work, so a reload would lose it. Save it on the Data page."
      : "";
  document.body.classList.toggle("swcrt-speaking", tab.message.textContent !== "");
}
