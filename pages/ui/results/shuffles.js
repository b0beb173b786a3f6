// The browser's half of shuffles.py. It only draws: each shuffle's starts, estimate, bin and verdict come from Python.
// Played here, a class costs the server nothing.

const WIDTH = 420;
const MARGIN = 34;
const TALLEST = 260;
const FIRST_PAUSE = 900; // Milliseconds between shuffles, which then quicken.
const LEAST_PAUSE = 25;
const QUICKENING = 0.88;
const MOST_LABELLED = 24;

function add(parent, tag, attributes, text) {
  const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return node;
}

// Returns a function that moves the starts. The numbers are drawn once, and never move.
function drawWedge(svg, { clusters, periods, outcomes, colours }, height) {
  const cellWidth = (WIDTH - MARGIN) / periods.length;
  const rowHeight = height / clusters.length;
  const hasRoom = clusters.length <= MOST_LABELLED && periods.length <= MOST_LABELLED / 2;
  const left = (period) => MARGIN + period * cellWidth;
  const treated = clusters.map((cluster, i) => {
    const row = { y: i * rowHeight, height: rowHeight * (hasRoom ? 0.92 : 1) };
    const middle = (i + 0.5) * rowHeight;
    add(svg, "rect", { ...row, x: MARGIN, width: WIDTH - MARGIN, fill: colours.control });
    const bar = add(svg, "rect", { ...row, x: MARGIN, width: WIDTH - MARGIN, fill: colours.treated, class: "moves" });
    if (hasRoom) {
      add(svg, "text", { x: MARGIN / 2, y: middle }, cluster.slice(-4));
      outcomes[i].forEach((value, j) => add(svg, "text", { x: left(j + 0.5), y: middle, class: "outcome" }, value));
    }
    return bar;
  });
  if (hasRoom) periods.forEach((name, j) => add(svg, "text", { x: left(j + 0.5), y: height + 12 }, name.slice(-5)));
  add(svg, "text", { x: left(periods.length / 2), y: height + 30 }, "Period");
  return (starts) => treated.forEach((bar, i) => (bar.style.transform = `translateX(${starts[i] * cellWidth}px)`));
}

// Returns a function that shows the first `count` shuffles. Each is a brick, and the last one drops into place.
function drawHistogram(svg, { edges, ticks, observed, shuffles, colours, title }, height) {
  const across = (share) => MARGIN / 2 + share * (WIDTH - MARGIN);
  const piles = edges.map(() => 0);
  const levels = shuffles.map(({ bin }) => piles[bin]++);
  const bricks = add(svg, "g", {});
  add(svg, "path", { d: `M0 ${height}H${WIDTH}M${across(observed)} 18V${height}`, stroke: "currentColor" });
  add(svg, "text", { x: Math.min(Math.max(across(observed), 28), WIDTH - 28), y: 9 }, "observed");
  for (const [share, label] of ticks) add(svg, "text", { x: across(share), y: height + 12 }, label);
  add(svg, "text", { x: WIDTH / 2, y: height + 30 }, title);
  return (count, drops) => {
    bricks.replaceChildren();
    const thickness = (height - 24) / Math.max(12, ...levels.slice(0, count).map((level) => level + 1));
    shuffles.slice(0, count).forEach(({ bin, is_extreme }, k) => {
      if (bin === null) return;
      const [x, end] = [across(edges[bin]), across(edges[bin + 1])];
      const place = { x, width: 0.94 * (end - x), y: height - (levels[k] + 1) * thickness, height: 0.94 * thickness };
      const kind = `${is_extreme ? "extreme" : "usual"} ${drops && k === count - 1 ? "drops" : ""}`;
      add(bricks, "rect", { ...place, fill: is_extreme ? colours.extreme : colours.usual, class: kind });
    });
  };
}

function inWords({ shuffles, estimate }, count) {
  if (count === 0) return `The real order gives ${estimate}.`;
  const last = shuffles[count - 1];
  const verdict = last.is_extreme ? "at least as extreme as" : "less extreme than";
  const found = last.bin === null ? "no estimate, which counts as extreme" : `${last.text}, ${verdict} ${estimate}`;
  const extreme = shuffles.slice(0, count).filter((shuffle) => shuffle.is_extreme).length;
  return `Shuffle ${count} gives ${found}. So far ${extreme} of ${count} are as extreme.`;
}

export default function ({ data, parentElement }) {
  const part = (name) => parentElement.querySelector(`.${name}`);
  // A rerun of the page calls this again, and must not lose the place.
  const text = JSON.stringify(data);
  if (part("player").shows === text) return;
  part("player").shows = text;
  clearTimeout(part("player").timer);

  const height = Math.min(18 * data.clusters.length + 60, TALLEST);
  for (const svg of [part("wedge"), part("histogram")]) {
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${WIDTH} ${height + 40}`);
  }
  const moveStarts = drawWedge(part("wedge"), data, height);
  const pileUp = drawHistogram(part("histogram"), data, height);
  let count = 0;

  function show(wanted, pause = 0) {
    clearTimeout(part("player").timer);
    count = Math.min(wanted, data.shuffles.length);
    const goesOn = pause > 0 && count < data.shuffles.length && part("player").isConnected;
    const isSlow = !pause || pause > FIRST_PAUSE / 3;
    part("player").classList.toggle("slow", isSlow);
    moveStarts(count ? data.shuffles[count - 1].starts : data.starts);
    pileUp(count, isSlow);
    part("words").textContent = inWords(data, count);
    part("play").textContent = goesOn ? "Pause" : "Play";
    part("play").onclick = () => (goesOn ? show(count) : show((count % data.shuffles.length) + 1, FIRST_PAUSE));
    part("once").disabled = count === data.shuffles.length;
    if (goesOn) part("player").timer = setTimeout(show, pause, count + 1, Math.max(QUICKENING * pause, LEAST_PAUSE));
  }

  part("once").onclick = () => show(count + 1);
  part("all").onclick = () => show(data.shuffles.length);
  part("real").onclick = () => show(0);
  show(0);
}
