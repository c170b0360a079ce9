// A panel is one question: its loading, empty and error states, its pages, its SQL and its downloads.

import { count, html, notice, url } from "./dom.js";

/** @import { Row, Values } from "./dom.js" */
/** @typedef {{ get: (name: string) => string | undefined, set: (name: string, value: string | null) => void }} Settings */
/**
 * @typedef {object} Question
 * @property {string} title
 * @property {string} topic
 * @property {Values} values
 * @property {string | null} empty What no rows mean. With null, the panel is then hidden.
 * @property {number} [limit]
 * @property {string} [filter] What the server's filter looks in, if the topic has one.
 * @property {[name: string, all: string, choices: string[]]} [choice] A parameter with few values.
 */

const PAGE_ROWS = 100;
/** After so long, sorting or paging a list reads the archive again. */
const FRESH_SECONDS = 120;
let requests = new AbortController();

/** Drops the requests of the view that is being left. */
export function leaveView() {
  requests.abort();
  requests = new AbortController();
  return requests.signal;
}

/**
 * @param {string} topic
 * @param {Values} values
 * @returns {Promise<{ sql: string, rows: Row[], more: boolean, notes?: string[] }>}
 */
export async function ask(topic, values) {
  const response = await fetch(url(`/api/v1/${topic}`, values), { signal: requests.signal });
  const answer = await response.json().catch(() => ({ error: `${response.status} ${response.statusText}` }));
  if (answer.error) throw new Error(answer.error);
  return answer;
}

/** @param {unknown} error */
export function failure(error) {
  const text = error instanceof TypeError ? "bmplake does not answer. Is `bmplake serve` still running?" : String(error);
  return notice(text.replace(/^Error: /, ""), "bad");
}

/** A panel's order, filter and page are in the address, as `topic.name`. @param {string} topic */
function saved(topic) {
  const own = [...new URLSearchParams(location.search)].filter(([name]) => name.startsWith(`${topic}.`));
  return Object.fromEntries(own.map(([name, value]) => [name.slice(topic.length + 1), value]));
}

/** @param {string} topic @param {Values} changes */
function save(topic, changes) {
  const own = Object.entries(changes).map(([name, value]) => [`${topic}.${name}`, value]);
  history.replaceState(null, "", url(location.pathname, Object.fromEntries([...new URLSearchParams(location.search), ...own])));
}

/** @param {Question} question @param {Settings} settings */
function tools({ title, filter, choice }, settings) {
  const made = [];
  if (filter) {
    const field = html("input", { type: "search", class: "filter", placeholder: `Filter by ${filter}`, "aria-label": `Filter ${title}`, value: settings.get("filter") });
    let typing = 0;
    field.oninput = () => {
      clearTimeout(typing);
      typing = setTimeout(() => field.isConnected && settings.set("filter", field.value), 300);
    };
    made.push(field);
  }
  if (choice) {
    const [name, all, choices] = choice;
    const list = html("select", { "aria-label": name }, ...["", ...choices].map((value) => html("option", { value }, value || all)));
    list.value = settings.get(name) ?? "";
    list.onchange = () => settings.set(name, list.value);
    made.push(list);
  }
  return made;
}

/**
 * @param {Question} question
 * @param {(rows: Row[], settings: Settings) => Node | Promise<Node>} show
 */
export function panel(question, show) {
  const { title, topic, values, empty, limit = PAGE_ROWS } = question;
  /** @type {Settings} */
  const settings = { get: (name) => saved(topic)[name], set: (name, value) => change({ [name]: value, offset: null }) };
  const button = (/** @type {string} */ text) => html("button", { class: "quiet", type: "button", name: text }, text);
  const [previous, next, showSql, reset] = [button("Previous"), button("Next"), button("SQL"), button("Show all")];
  const [position, sql] = [html("span", { class: "dim" }), html("pre", { hidden: "", tabindex: 0 })];
  const pager = html("div", { class: "bar pager", hidden: "" }, position, previous, next);
  const [notes, body] = [html("div", { class: "notes", role: "status" }), html("div", { class: "body" }, notice("Loading…"))];
  const downloads = ["CSV", "JSON"].map((format) => html("a", { download: "" }, format));
  const fields = tools(question, settings);
  const heading = html("div", { class: "bar" }, html("h2", {}, title), ...fields, html("span", { class: "bar exports" }, showSql, ...downloads));
  const section = html("section", { "data-topic": topic, "aria-label": title, tabindex: -1 }, heading, sql, notes, body, pager);
  let [offset, loads, readAt] = [0, 0, -Infinity];

  /** @param {Values} changes */
  function change(changes) {
    save(topic, changes);
    load();
  }

  async function load() {
    const [{ offset: start, ...chosen }, turn] = [saved(topic), ++loads];
    const focused = section.contains(document.activeElement) ? document.activeElement : null;
    offset = Number(start) || 0;
    for (const link of downloads) link.href = url(`/api/v1/${topic}`, { ...values, ...chosen, format: link.text.toLowerCase() });
    section.ariaBusy = "true";
    try {
      // The server may reuse what it has read since this panel first asked, and nothing older.
      const age = Math.floor((Date.now() - readAt) / 1000);
      const isFresh = age >= 0 && age < FRESH_SECONDS;
      if (!isFresh) readAt = Date.now();
      const answer = await ask(topic, { ...values, ...chosen, offset, limit, max_age: isFresh ? age + 1 : null });
      const { rows, more } = answer;
      const isNarrowed = offset > 0 || Object.keys(chosen).some((name) => name !== "sort");
      const nothing = () => (isNarrowed ? html("p", { class: "notice", role: "status" }, "Nothing matches. ", reset) : notice(empty ?? ""));
      const content = rows.length > 0 ? await show(rows, settings) : nothing();
      // An answer to what was typed earlier may come later.
      if (turn !== loads) return;
      sql.textContent = answer.sql.includes("\n") ? answer.sql : answer.sql.replace(/ (FROM|WHERE|ORDER BY|LIMIT) /g, (word, _, at) =>
        // Not inside a quoted name.
        (answer.sql.slice(0, at).split("'").length % 2 === 1 ? `\n${word.slice(1)}` : word));
      notes.replaceChildren(...(answer.notes ?? []).map((note) => html("p", {}, note)));
      position.textContent = `${count(offset + 1)}–${count(offset + rows.length)}`;
      [previous.disabled, next.disabled, pager.hidden] = [offset === 0, !more, rows.length === 0 || (offset === 0 && !more)];
      section.hidden = empty == null && rows.length === 0 && !isNarrowed;
      body.replaceChildren(content);
    } catch (error) {
      if (turn !== loads) return;
      notes.replaceChildren();
      body.replaceChildren(failure(error));
    }
    section.ariaBusy = "false";
    // The button that was pressed has been replaced, or has reached the last page.
    if (focused instanceof HTMLButtonElement && (!focused.isConnected || focused.disabled)) {
      const same = [...section.querySelectorAll("button")].find((own) => own.name === focused.name && !own.disabled);
      (same ?? section).focus({ preventScroll: true });
    }
  }

  /** @param {number} step */
  function turnPage(step) {
    change({ offset: Math.max(0, offset + step) || null });
    section.scrollIntoView({ block: section.offsetHeight > innerHeight ? "start" : "nearest" });
  }
  previous.onclick = () => turnPage(-limit);
  next.onclick = () => turnPage(limit);
  reset.onclick = () => {
    for (const field of fields) field.value = "";
    change(Object.fromEntries(Object.keys(saved(topic)).map((name) => [name, null])));
  };
  showSql.ariaExpanded = "false";
  showSql.onclick = () => (showSql.ariaExpanded = String(!(sql.hidden = !sql.hidden)));
  load();
  return section;
}
