// The browser's half of tab.py: keeps a visitor's work in this tab, and offers it to a server that has lost it.

const KEY = "swcrt.work";
const RETRY_MILLISECONDS = 5000;
const SENDING_MILLISECONDS = 400; // A grid waits 150 before it sends an edit.
const LONGEST_WAIT_MILLISECONDS = 4000; // For a download. The page may be busy with other work than the edit.
const LOOK_MILLISECONDS = 300;
const LOOKS_BEFORE_QUIET = 2;
const CLICKABLE = ".stButton button, .stDownloadButton button, .stPageLink a";

// Whether the visitor asked for this address afresh, and did not just reload it or come back to it. A frame cannot
// tell, since a host's script makes a new one at every reload.
function cameByLink() {
  if (window.self !== window.top) return null;
  return performance.getEntriesByType("navigation")[0]?.type === "navigate";
}

// This outlives each page. `record` stands in for the storage when that is full or switched off.
const tab = (window.swcrtTab ??= { record: null, version: 0, heldClicks: 0, failed: false, cameByLink: cameByLink() });

function read() {
  try {
    return tab.record ?? JSON.parse(sessionStorage.getItem(KEY));
  } catch {
    return null;
  }
}

function store(work) {
  try {
    sessionStorage.removeItem(KEY);
    if (work) sessionStorage.setItem(KEY, JSON.stringify({ work }));
    return true;
  } catch {
    return false;
  }
}

// Where room is short the history goes first. Failing that the name stays, so that a reload can announce the loss.
function write(work) {
  tab.record = work && { work };
  tab.failed = work !== null && !store(work) && !store({ ...work, steps: [] });
  if (work === null || tab.failed) store(work && { name: work.name });
}

function appState(name) {
  return document.querySelector("[data-test-connection-state]")?.dataset[name];
}

function offerIfConnected() {
  if (appState("testConnectionState") === "CONNECTED") tab.offer();
}

// Streamlit says nothing when it reconnects, although the session that it finds may be a new and empty one.
function watchConnection() {
  const app = document.querySelector("[data-test-connection-state]");
  if (!app) return;
  tab.watcher ??= new MutationObserver(offerIfConnected);
  tab.watcher.observe(app, { attributeFilter: ["data-test-connection-state"] });
}

function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

// What was typed without Enter is sent by the same click that presses a button, and could arrive after it. So that
// click is held back. A download does not queue behind the edit, so it also waits for the page to be drawn again.
async function clickAfterTheEdit(target) {
  const isDownload = target.closest(".stDownloadButton") !== null;
  const giveUp = Date.now() + LONGEST_WAIT_MILLISECONDS;
  tab.heldClicks += 1;
  await pause(SENDING_MILLISECONDS);
  while (isDownload && appState("testScriptState") !== "notRunning" && Date.now() < giveUp) await pause(50);
  const isSame = (other) => other.offsetParent !== null && other.textContent === target.textContent;
  (target.isConnected ? target : [...document.querySelectorAll(CLICKABLE)].find(isSame))?.click();
  tab.heldClicks -= 1;
}

function onClick(event) {
  if (!event.isTrusted) return;
  // The header's Stop would end the script and leave the page as it stood, so it does what the page's own Stop does.
  const isStop = event.target.closest("[data-testid=stStatusWidget] button")?.textContent === "Stop";
  const target = event.target.closest(CLICKABLE);
  // Clicks keep their order, so one that follows a held click is held too.
  const isAfterTyping = target !== null && (tab.hasTyped || tab.heldClicks > 0);
  tab.hasTyped &&= event.target.matches("input, textarea");
  if (!isStop && !isAfterTyping) return;
  event.preventDefault();
  event.stopPropagation();
  if (isStop) tab.send("stop", true);
  else clickAfterTheEdit(target);
}

// The address follows the document, so a change to it is no place to go Back to.
function keepOneEntryAPage() {
  const push = history.pushState.bind(history);
  history.pushState = (state, unused, address) => {
    const isSamePage = new URL(address ?? "", location.href).pathname === location.pathname;
    return isSamePage ? history.replaceState(state, unused, address) : push(state, unused, address);
  };
}

// Streamlit starts again on a control that it has not finished drawing whenever an update arrives, so on a busy
// machine a stream of progress keeps it from ever being drawn. The server is asked for quiet until it is.
function askForQuietWhileDrawing() {
  let looks = 0;
  setInterval(() => {
    const isDrawing = document.querySelector("[data-testid=stSkeleton]") !== null;
    looks = isDrawing && document.querySelector("[class*=st-key-working]") ? looks + 1 : 0;
    if (tab.isQuiet ? isDrawing : looks <= LOOKS_BEFORE_QUIET) return;
    tab.isQuiet = !tab.isQuiet;
    tab.send("quiet", { on: tab.isQuiet });
  }, LOOK_MILLISECONDS);
}

function setUpOnce() {
  if (tab.isSetUp) return;
  tab.isSetUp = true;
  keepOneEntryAPage();
  askForQuietWhileDrawing();
  document.addEventListener("click", onClick, true);
  for (const kind of ["input", "paste"]) document.addEventListener(kind, () => (tab.hasTyped = true), true);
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
    tab.send = setTriggerValue;
    tab.statusLine = parentElement.querySelector("p");
    watchConnection();
    setUpOnce();
  }
  clearInterval(tab.retry);
  if (!data.is_open) {
    tab.offer();
    tab.retry = setInterval(offerIfConnected, RETRY_MILLISECONDS);
  } else if (data.keeps && (tab.session !== data.session || data.version > tab.version)) {
    Object.assign(tab, { session: data.session, version: data.version, cameByLink: false });
    write(data.work);
  }
  if (tab.statusLine) showStatus(!data.is_open && read() !== null);
}
