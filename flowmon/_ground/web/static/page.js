// Asks the station for its state twice a second, and puts the text in place. All text goes in through
// textContent, because names and alerts come from the broker, where anyone may have written them.
"use strict";

const PERIOD_MS = 500;
const LIVE_MS = 2400; // from when the last answered request was sent, so a slow answer counts as old
const GIVE_UP_MS = 3000;
const FIND_FROM = 9; // aircraft
const DASHES = "---";

const byId = (id) => document.getElementById(id);
const cardsByName = new Map();
const openedAt = now();
let latest = null; // { state, askedAt, opened }
let refusal = "";
let wasLive = false;
let askNow = () => {};

// performance.now() may stop while a phone sleeps, and Date.now() may be set back. Trust the larger span.
function now() {
  return [performance.now(), Date.now()];
}

function msSince(then) {
  return Math.max(...now().map((time, at) => time - then[at]));
}

function remembered(key, value) {
  try {
    if (value !== undefined) localStorage.setItem(key, value);
    return localStorage.getItem(key);
  } catch {
    return value ?? null;
  }
}

function openedName() {
  try {
    return decodeURIComponent(location.hash.slice(1)) || null;
  } catch {
    return null;
  }
}

function age(seconds) {
  if (seconds < 100) return `${Math.round(seconds)} s`;
  return seconds < 5940 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

function setText(node, text) {
  if (node.textContent !== (text ?? "")) node.textContent = text ?? "";
}

function element(tag, text, tone) {
  const node = document.createElement(tag);
  node.append(...[text ?? []].flat());
  if (tone) node.dataset.tone = tone;
  return node;
}

function fill(root, values) {
  for (const node of root.querySelectorAll("[data-text]")) {
    const text = values[node.dataset.text];
    setText(node, text);
    node.hidden = !text;
    if (node.tagName === "B") node.parentNode.classList.toggle("long", text?.length > 6);
  }
}

// Builds the children again only when their data has changed.
function list(parent, items, build) {
  const key = JSON.stringify(items);
  if (parent.shownKey !== key) parent.replaceChildren(...items.map(build));
  parent.shownKey = key;
}

// With no word from the station, only what may be shown with an age is left.
function asLastKnown(card, silentS) {
  const heard = card.heard_form.replace("{age}", age(card.age_s + silentS));
  return { ...card, heard, live: null, alerts: [], state: "Unknown", tone: "plain" };
}

function drawCard(node, card) {
  const { live, totals } = card;
  const job = totals?.job;
  const part = (selector) => node.querySelector(selector);
  const heard = card.heard[0].toUpperCase() + card.heard.slice(1);
  fill(node, {
    ...totals, ...job, ...live, ...card,
    job_name: job?.name,
    old: live ? null : `Not live: ${card.heard}`,
    heard: live ? heard : null,
  });
  node.classList.toggle("silent", !live);
  part(".state").dataset.tone = card.tone;
  part(".verdict").dataset.tone = live?.verdict_tone ?? "plain";
  part(".main").hidden = !totals?.has_mass;
  for (const one of node.querySelectorAll(".now")) one.hidden = !(live && totals.has_mass);
  part(".job").hidden = !job;
  part(".job .pair").hidden = part(".bar").hidden = job?.share == null;
  part(".bar div").style.width = `${100 * (job?.share ?? 0)}%`;
  list(part(".alerts"), card.alerts, (alert) => element("li", alert.text, alert.tone));
}

function drawCards(cards) {
  const holder = byId("cards");
  const names = new Set(cards.map((card) => card.name));
  for (const [name, node] of cardsByName) {
    if (!names.has(name)) {
      node.remove();
      cardsByName.delete(name);
    }
  }
  cards.forEach((card, at) => {
    if (!cardsByName.has(card.name)) {
      cardsByName.set(card.name, byId("card").content.firstElementChild.cloneNode(true));
      cardsByName.get(card.name).href = `#${encodeURIComponent(card.name)}`;
    }
    const node = cardsByName.get(card.name);
    const key = JSON.stringify(card);
    if (holder.children[at] !== node) holder.insertBefore(node, holder.children[at] ?? null);
    if (node.shownKey !== key) drawCard(node, card);
    node.shownKey = key;
  });
}

function drawDucts(ducts) {
  const every = Math.ceil(ducts.length / 16);
  byId("ducts-part").hidden = ducts.length < 2;
  byId("ducts").style.setProperty("--count", ducts.length);
  list(byId("ducts"), ducts, (duct, at) => {
    const bar = element("i", duct.fault);
    if (!duct.fault) bar.style.height = `${100 * duct.share}%`;
    const column = element("div", [element("b", bar), at % every ? "" : String(duct.number)]);
    column.classList.toggle("fault", Boolean(duct.fault));
    return column;
  });
  setText(byId("ducts-key"), ducts.some((duct) => duct.fault) ? "B: blocked. S: saturated. ?: no signal." : "");
}

function drawDetail(detail, isLive) {
  const root = byId("detail");
  root.hidden = !detail;
  if (!detail) return;
  fill(root, isLive ? detail : { ...detail, intensity: DASHES, intensity_note: "" });
  drawDucts(isLive ? detail.ducts : []);
  byId("track-part").hidden = !detail.track;
  for (const path of root.querySelectorAll("[data-path]")) path.setAttribute("d", detail.track?.[path.dataset.path] ?? "");
  setText(byId("bar-label"), detail.track?.bar_label);
  const row = (tag) => (cells) => element("tr", cells.map((cell) => element(tag, cell)));
  list(root.querySelector("thead"), detail.passes.length ? [detail.pass_titles] : [], row("th"));
  list(root.querySelector("tbody"), detail.passes, row("td"));
  byId("no-passes").hidden = detail.passes.length > 0;
  byId("events-part").hidden = !detail.events.length;
  list(byId("events"), detail.events, (one) => element("li", [element("time", one.time), element("span", one.text, one.tone)]));
}

function drawBanner(isLive, silentS) {
  let words = latest?.state.trouble && ["NOT LIVE", latest.state.trouble];
  if (!isLive && silentS * 1000 > LIVE_MS) {
    words = ["NOT LIVE", refusal || `No connection to the ground station for ${age(silentS)}.`];
  }
  byId("banner").hidden = !words;
  [...byId("banner").children].forEach((node, at) => setText(node, words?.[at]));
}

function isLiveNow() {
  return latest !== null && msSince(latest.askedAt) < LIVE_MS;
}

function draw() {
  const isLive = (wasLive = isLiveNow());
  const silentS = msSince(latest?.askedAt ?? openedAt) / 1000;
  const opened = openedName();
  const fleet = (latest?.state.cards ?? []).map((card) => (isLive ? card : asLastKnown(card, silentS)));
  const wanted = byId("find").value.trim().toLowerCase();
  const shown = fleet.filter((card) => (opened ? card.name === opened : card.name.toLowerCase().includes(wanted)));
  document.querySelector("main").classList.toggle("opened", opened !== null);
  byId("back").hidden = !opened;
  byId("title").hidden = Boolean(opened);
  byId("find").hidden = Boolean(opened) || (fleet.length < FIND_FROM && !wanted);
  byId("empty").hidden = shown.length > 0 || !isLive || latest.opened !== opened;
  setText(byId("empty"), opened || wanted ? "No such aircraft has been heard." : "No aircraft has been heard yet.");
  const tally = `${fleet.filter((card) => card.live).length} of ${fleet.length} live`;
  setText(byId("tally"), isLive && !opened && fleet.length > 1 ? tally : "");
  if (latest) setText(byId("units"), latest.state.units === "us" ? "lb" : "kg");
  drawBanner(isLive, silentS);
  drawCards(shown);
  drawDetail(opened && latest?.opened === opened ? latest.state.detail : null, isLive);
}

async function keepAsking(units) {
  byId("units").addEventListener("click", () => {
    units = remembered("units", (units ?? latest?.state.units) === "us" ? "metric" : "us");
    askNow();
  });
  for (;;) {
    const askedAt = now();
    const opened = openedName();
    const query = new URLSearchParams({ ...(units && { units }), ...(opened && { open: opened }) });
    const patience = new AbortController();
    const timer = setTimeout(() => patience.abort(), GIVE_UP_MS);
    try {
      const answer = await fetch(`state?${query}`, { signal: patience.signal, cache: "no-store" });
      if (answer.ok) latest = { state: await answer.json(), askedAt, opened };
      refusal = answer.ok ? "" : await answer.text();
    } catch {
      refusal = "";
    }
    clearTimeout(timer);
    draw();
    await new Promise((resolve) => {
      askNow = resolve;
      setTimeout(resolve, Math.max(PERIOD_MS - msSince(askedAt), 50));
    });
  }
}

function setTheme(theme) {
  const isNight = document.documentElement.classList.toggle("night", theme === "night");
  setText(byId("theme"), isNight ? "Day" : "Night");
}

byId("theme").addEventListener("click", () => {
  setTheme(remembered("theme", document.documentElement.classList.contains("night") ? "day" : "night"));
});
byId("find").addEventListener("input", draw);
addEventListener("hashchange", () => {
  draw();
  scrollTo(0, 0);
  askNow();
});
document.addEventListener("visibilitychange", () => {
  draw();
  askNow();
});
setInterval(() => wasLive && !isLiveNow() && draw(), 100);
setInterval(() => wasLive || draw(), 500);
setTheme(remembered("theme"));
keepAsking(remembered("units"));
