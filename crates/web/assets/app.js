// The frame: addresses, the search box, the time slider, the theme and the keys.

import { changesView, compareView } from "./changes.js";
import { FILTERS, ROUTE_FILTERS } from "./controls.js";
import { clock, here, html, millis, notice, pick, url } from "./dom.js";
import { historyView } from "./history.js";
import { overview } from "./overview.js";
import { ask, failure, leaveView } from "./panel.js";
import { peerView } from "./peer.js";
import { peersView } from "./peers.js";
import { routerView } from "./router.js";
import { searchView } from "./search.js";
import { topView } from "./top.js";

/** @import { Context, Row, Span } from "./dom.js" */

/** @type {Record<string, (context: Context) => Node[]>} */
const VIEWS = {
  "/": (context) => (context.query.has("router") ? routerView : overview)(context),
  "/router": routerView, "/peers": peersView, "/peer": peerView, "/search": searchView, "/history": historyView,
  "/changes": changesView, "/compare": compareView, "/top": topView,
};
/** For so long, going from view to view does not ask for the archive's span again. */
const SPAN_MILLIS = 5000;
const HOUR = 3_600_000;

const byId = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
const [view, q, slider, at, range] = ["view", "q", "slider", "at", "range"].map(byId);
const steps = Number(slider.max);
/** @type {Span | undefined} */
let span;
/** @type {{ at: string | null, time: number, archive: Row } | undefined} */
let known;

/** @param {string | null} at */
async function archiveAt(at) {
  if (known?.at !== at || Date.now() - known.time > SPAN_MILLIS) {
    const [archive] = (await ask("span", { at })).rows;
    known = { at: archive.at?.replace(/\+00$/, "") ?? null, time: Date.now(), archive };
  }
  return known;
}

/** Keeps the keyboard's place when a view is replaced. @param {Node[]} nodes */
function replaceView(nodes) {
  const focused = view.contains(document.activeElement) ? document.activeElement : null;
  view.replaceChildren(...nodes);
  if (!focused) return;
  const same = view.querySelector(`[name="${CSS.escape(focused.getAttribute("name") ?? "")}"]`);
  (same instanceof HTMLElement ? same : view).focus({ preventScroll: true });
}

/** @param {string} address */
function go(address) {
  const path = location.pathname;
  history.pushState(null, "", address);
  if (location.pathname !== path) scrollTo(0, 0);
  render();
}

/** The chosen length, up to the archive's end, or around an earlier time. @param {Row} archive @returns {Span} */
function spanOf(archive) {
  const [first, last] = [millis(archive.first), millis(archive.last) + 1];
  const time = archive.at ? millis(archive.at) : null;
  const length = range.value === "all" ? Infinity : Number(range.value) * HOUR;
  // Whole lengths back, so that the slider keeps its ends while it is moved.
  const back = time != null && time < last - length ? Math.floor((last - Math.max(time, first)) / length) * length : 0;
  const since = Math.min(Math.max(first, last - back - length), last - back - 60_000);
  return { since, until: last - back, at: time, routers: archive.routers, instances: archive.instances ?? [] };
}

async function render() {
  const [left, query] = [leaveView(), new URLSearchParams(location.search)];
  range.value = query.get("range") ?? "24";
  range.value ||= "24";
  [q.value, at.value] = [query.get("q") ?? "", query.get("at") ?? ""];
  for (const link of /** @type {NodeListOf<HTMLAnchorElement>} */ (document.querySelectorAll("header a"))) {
    link.setAttribute("href", url(link.pathname, pick(query, "at", "range")));
    link.ariaCurrent = link.pathname === location.pathname ? "page" : null;
  }
  view.ariaBusy = "true";
  if (!view.querySelector("section")) view.replaceChildren(notice("Loading…"));
  try {
    const { archive, at: time } = await archiveAt(query.get("at"));
    if (archive.last == null) {
      view.replaceChildren(notice("This archive is empty. Point a router at `bmplake collect`, or run `bmplake import`."));
    } else {
      span = spanOf(archive);
      // An address to share must not say "2h ago".
      if (time !== query.get("at")) history.replaceState(null, "", here({ at: time }));
      showTime(span);
      replaceView(VIEWS[location.pathname]({ query: new URLSearchParams(location.search), span, go }));
    }
  } catch (error) {
    if (left.aborted) return;
    view.replaceChildren(html("section", {}, failure(error)));
  }
  view.ariaBusy = "false";
  document.title = [view.querySelector("h1")?.textContent, "bmplake"].filter(Boolean).join(" · ");
}

/** @param {Span} span */
function showTime({ since, until, at: time }) {
  byId("first").textContent = clock(since);
  slider.value = String(time == null ? steps : Math.round(((time - since) / (until - since)) * steps));
  at.value = clock(time);
  slider.ariaValueText = at.value || "Latest";
  byId("latest").disabled = time == null;
}

let settling = 0;
slider.oninput = () => {
  if (!span) return;
  const share = Number(slider.value) / steps;
  at.value = share === 1 ? "" : clock(Math.ceil((span.since + share * (span.until - span.since)) / 1000) * 1000);
  clearTimeout(settling);
  settling = setTimeout(() => go(here({ at: at.value })), 250);
};
byId("skip").onclick = () => view.focus();
range.onchange = () => go(here({ range: range.value }));
byId("latest").onclick = () => go(here({ at: null }));
byId("when").onsubmit = (event) => {
  event.preventDefault();
  go(here({ at: at.value.trim() }));
};
byId("find").onsubmit = (event) => {
  event.preventDefault();
  const kept = location.pathname === "/search" ? [...FILTERS, ...ROUTE_FILTERS] : [];
  go(url("/search", { q: q.value.trim(), ...pick(new URLSearchParams(location.search), "at", "range", ...kept) }));
};

const root = document.documentElement;
root.dataset.theme = localStorage.theme ?? "";
byId("theme").onclick = () => {
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  localStorage.theme = root.dataset.theme = isDark ? "light" : "dark";
};

document.addEventListener("click", (event) => {
  const target = event.target instanceof Element ? event.target.closest("a:not([download])") : null;
  if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(target.getAttribute("href") ?? "/");
});
document.addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof HTMLInputElement && event.target !== slider;
  if (isTyping || event.ctrlKey || event.metaKey) return;
  if (event.key === "/") {
    event.preventDefault();
    q.focus();
    q.select();
  } else if (event.key === "[" || event.key === "]") {
    slider.stepUp(event.key === "]" ? 4 : -4);
    slider.dispatchEvent(new Event("input"));
  }
});
addEventListener("popstate", render);
render();
