// The three drawings: updates over time, a counter's course, and AS paths.

import { clock, count, html, link, millis, svg } from "./dom.js";

/** @import { Row, Span } from "./dom.js" */

const BARS = 120;

/** @param {Span} span */
export function chartWindow({ since, until }) {
  return { since: new Date(since).toISOString(), until: new Date(until).toISOString() };
}

/** @param {Row[]} bars @param {{ rows: Row[], more: boolean }} gaps @param {Span} span @param {(time: number) => void} choose */
export function activityChart(bars, gaps, { since, until, at }, choose) {
  const [width, left, top, bottom] = [Math.max(280, (document.querySelector("main > *")?.clientWidth ?? 0) - 2), 44, 24, 120];
  const room = width - left - 14;
  const x = (/** @type {number} */ time) => left + room * Math.min(1, Math.max(0, (time - since) / (until - since)));
  const most = Math.max(1, ...bars.flatMap((bar) => [bar.announcements, bar.withdrawals]));
  // A table dump would flatten all else on a linear scale.
  const height = (/** @type {number} */ routes) => ((bottom - top) * Math.log1p(routes)) / Math.log1p(most);
  const chart = svg("svg", { class: "chart activity", width, height: bottom + 30, viewBox: `0 0 ${width} ${bottom + 30}`, role: "img", "aria-label": "Updates over time" });

  for (let level = 1; level <= most; level *= most > 1e6 ? 100 : 10) {
    const y = bottom - height(level);
    chart.append(svg("line", { class: "axis", x1: left, x2: left + room, y1: y, y2: y }));
    chart.append(svg("text", { x: left - 6, y: y + 4, "text-anchor": "end" }, level.toLocaleString("en-US", { notation: "compact" })));
  }
  for (const gap of gaps.rows) {
    const [start, end] = [millis(gap.since), gap.until ? millis(gap.until) : until];
    if (end <= since || start >= until - 1) continue;
    const title = svg("title", {}, `No session from ${gap.router}: ${clock(start)} to ${clock(gap.until) || "now"} (${gap.reason})`);
    chart.append(svg("rect", { class: "gap", x: x(start), width: Math.max(2, x(end) - x(start)), y: bottom + 3, height: 6 }, title));
  }
  for (const { since: time, announcements, withdrawals, peer_downs } of bars) {
    const [barWidth, start] = [(room / BARS) * 0.85, x(millis(time))];
    const bar = (/** @type {string} */ kind, /** @type {number} */ routes, inset = 0) =>
      svg("rect", { class: kind, x: start + inset, width: barWidth - inset, y: bottom - height(routes), height: height(routes) });
    chart.append(svg("g", {},
      svg("title", {}, `${clock(time)}: ${count(announcements)} announced, ${count(withdrawals)} withdrawn, ${count(peer_downs)} peers down`),
      bar("announced", announcements), bar("withdrawn", withdrawals, barWidth / 2),
      peer_downs > 0 && svg("path", { class: "flap", d: `M${start + barWidth / 2 - 6} 5h12l-6 11z` })));
  }
  for (let step = 0; step <= 4; step += width < 700 ? 4 : 1) {
    const anchor = ["start", "middle", "middle", "middle", "end"][step];
    const text = clock(since + ((until - since) * step) / 4).slice(5, until - since < 3_600_000 ? 19 : 16);
    chart.append(svg("text", { x: left + (room * step) / 4, y: bottom + 23, "text-anchor": anchor }, text));
  }
  if (at != null) chart.append(svg("line", { class: "cursor", x1: x(at), x2: x(at), y1: 2, y2: bottom }));
  chart.addEventListener("click", (event) => {
    const box = chart.getBoundingClientRect();
    const share = (((event.clientX - box.left) * width) / box.width - left) / room;
    if (share >= 0 && share <= 1) choose(since + share * (until - since));
  });

  const key = (/** @type {string} */ kind, /** @type {string} */ text, d = "M0 0h10v10h-10z") =>
    html("span", {}, svg("svg", { width: 10, height: 10 }, svg("path", { class: kind, d })), text);
  const keys = [key("announced", "announced"), key("withdrawn", "withdrawn"), key("flap", "peer down", "M0 0h10l-5 10z"), key("gap", `a router had no session${gaps.more ? ` (the newest ${count(gaps.rows.length)} gaps)` : ""}`)];
  return html("div", {}, chart, html("div", { class: "legend" }, ...keys, html("span", {}, "Logarithmic. Click to go to a time.")));
}

/** @param {string[]} times @param {number[]} values @param {Span} span */
export function sparkline(times, values, { since, until }) {
  const [width, height, least, most] = [360, 20, Math.min(...values), Math.max(...values)];
  const x = (/** @type {string} */ time) => 3 + ((width - 6) * (millis(time) - since)) / (until - since);
  const y = (/** @type {number} */ value) => (most === least ? height / 2 : 3 + ((height - 6) * (most - value)) / (most - least));
  const points = times.map((time, index) => [x(time), y(values[index])]);
  const [cx, cy] = points[points.length - 1];
  return svg("svg", { class: "chart", width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `From ${least} to ${most}` },
    svg("line", { class: "axis", x1: 0, x2: width, y1: height - 0.5, y2: height - 0.5 }),
    svg("polyline", { class: "spark", points: points.join(" ") }), svg("circle", { class: "announced", cx, cy, r: 2.5 }));
}

/** Neighbours on the left and origins on the right. @param {Row[]} paths */
export function pathGraph(paths) {
  /** @type {Map<number, { hops: number, held: boolean, row: number }>} */
  const nodes = new Map();
  /** @type {Map<string, { from: number, to: number, held: boolean }>} */
  const edges = new Map();
  for (const { as_path, held } of paths) {
    /** @type {number[]} */
    const path = [...new Set(/** @type {number[]} */ (as_path ?? []))];
    path.forEach((asn, index) => {
      const known = nodes.get(asn);
      nodes.set(asn, { hops: Math.max(known?.hops ?? 0, path.length - 1 - index), held: held || known?.held, row: 0 });
      const name = `${path[index - 1]} ${asn}`;
      if (index > 0) edges.set(name, { from: path[index - 1], to: asn, held: held || edges.get(name)?.held });
    });
  }
  if (nodes.size === 0) return html("p", { class: "notice" }, "Its paths are empty: it starts in the router's own AS.");
  /** @type {number[]} */
  const filled = [];
  for (const node of nodes.values()) node.row = filled[node.hops] = (filled[node.hops] ?? -1) + 1;
  const place = (/** @type {number} */ asn) => {
    const { hops, row } = nodes.get(asn) ?? { hops: 0, row: 0 };
    // Every other column sits half a row lower, so that an edge past it stays visible.
    return { x: 16 + (filled.length - 1 - hops) * 170, y: 26 + row * 56 + (hops % 2) * 28 };
  };
  const height = Math.max(...[...nodes.keys()].map((asn) => place(asn).y)) + 26;
  const graph = svg("svg", { class: "chart", width: filled.length * 170, height, role: "group", "aria-label": "AS paths" });
  for (const { from, to, held } of edges.values()) {
    const [a, b] = [place(from), place(to)];
    graph.append(svg("path", { class: held ? "edge held" : "edge", d: `M${a.x + 100} ${a.y}C${a.x + 140} ${a.y} ${b.x - 40} ${b.y} ${b.x} ${b.y}` }));
  }
  for (const [asn, { held }] of nodes) {
    const { x, y } = place(asn);
    graph.append(svg("a", { class: held ? "node held" : "node", href: link("/search", { q: `AS${asn}` }, "").getAttribute("href") },
      svg("rect", { x, y: y - 12, width: 100, height: 24, rx: 12 }), svg("text", { x: x + 50, y: y + 4, "text-anchor": "middle" }, `AS${asn}`)));
  }
  return html("div", {}, graph, html("div", { class: "legend" }, "Solid paths are held at the chosen time, and dashed ones were at another."));
}
