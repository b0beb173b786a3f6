// The browser's half of tab.py: keeps a visitor's work in this tab, and offers it to a server that has lost it.

const KEY = "swcrt.work";
const RETRY_MILLISECONDS = 5000;

// Whether the visitor asked for this address afresh, and did not just reload it. A frame cannot tell, since a host's
// script makes a new one at every reload. There it counts as a reload, which loses nothing.
function cameByLink() {
  const isFramed = window.self !== window.top;
  return !isFramed && performance.getEntriesByType("navigation")[0]?.type === "navigate";
}

// This outlives each page. `record` stands in for the storage when that is full or switched off.
const tab = (window.swcrtTab ??= { record: null, version: 0, failed: false, cameByLink: cameByLink() });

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
      // If the work does not fit, its name stays, so that the loss can be announced after a reload.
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

function offerIfConnected() {
  if (isConnected()) tab.offer();
}

// Streamlit says nothing when it reconnects, although the session that it finds may be a new and empty one.
function watchConnection() {
  const app = document.querySelector("[data-test-connection-state]");
  if (!app) return;
  tab.watcher ??= new MutationObserver(offerIfConnected);
  tab.watcher.observe(app, { attributeFilter: ["data-test-connection-state"] });
}

function showStatus(isRestoring) {
  let status = "";
  if (isRestoring) {
    status = "Restoring your work…";
  } else if (tab.failed) {
    status = "This browser could not keep your work, so a reload would lose it. Save it on the Data page.";
  }
  tab.statusLine.textContent = status;
  document.body.classList.toggle("swcrt-speaking", status !== "");
}

// A page calls this at its top, where `data.listens` is true, and again at its end if it has changed the work.
export default function ({ data, parentElement, setTriggerValue }) {
  if (data.forget) {
    write(null);
    location.replace(location.pathname);
    return;
  }
  if (data.listens) {
    tab.offer = () => setTriggerValue("offer", { ...read(), came_by_link: tab.cameByLink });
    tab.statusLine = parentElement.querySelector("p");
    watchConnection();
  }
  clearInterval(tab.retry);
  const held = read();
  const isFromEarlier = Boolean(held?.session) && held.session !== data.session && held.session !== data.answered;
  // Until the server has it, the page shows the example, which must not be taken for the visitor's work.
  document.body.classList.toggle("swcrt-restoring", isFromEarlier);
  if (isFromEarlier) {
    if (data.listens) tab.offer();
    tab.retry = setInterval(offerIfConnected, RETRY_MILLISECONDS);
  } else if (tab.session !== data.session || data.version > tab.version) {
    Object.assign(tab, { session: data.session, version: data.version, cameByLink: false });
    write(data.work && { session: data.session, work: data.work });
  }
  if (tab.statusLine) showStatus(isFromEarlier);
}
