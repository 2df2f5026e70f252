// Shows the view that the address names, and updates it once a second.
"use strict";

const POLL_MS = 1000, PRESS_MS = 500;
const part = (id) => document.getElementById(id);
const report = part("report") && JSON.parse(part("report").textContent);
const data = report ? new ReportData(report) : new ServerData();

/** `#oil`, `#monitor=oil&series=wti` or `#alert=` and its id. */
function address({ monitors }) {
  const text = location.hash.slice(1);
  const query = new URLSearchParams(text.includes("=") ? text : { monitor: text });
  const given = Object.fromEntries(query);
  const wanted = given.alert?.split("/")[0] ?? given.monitor;
  return { ...given, monitor: monitors.find((card) => card.name === wanted)?.name ?? "" };
}

function pulse(overview) {
  const { live } = overview, { word, style } = health(overview);
  if (!live) return h("span.note", word);
  const state = h(`span.state.${style}`, word);
  if (live.replayed != null) return state;
  return [
    live.unrouted != null && h("span.note.minor", `input lag ${count(live.unrouted)}`),
    state,
    h("time.minor", `${new Date(1000 * live.now).toISOString().slice(11, 19)} UTC`),
  ];
}

function showFrame(overview, chosen) {
  const { name, monitors, live } = overview;
  const open = monitors.flatMap((card) => card.open).length;
  document.title = `${open ? `(${open}) ` : ""}${name} · comove`;
  fill(part("name"), name, () => name);
  const tabs = monitors.map((card) => [card.name, card.name, worst(card.open)]);
  const tab = ([target, text, level]) =>
    h(`a.${level ?? ""}`, { href: linkTo(target), "aria-current": target === chosen }, text);
  fill(part("tabs"), [tabs, chosen], () => [["", "Overview"], ...tabs].map(tab));
  fill(part("pulse"), live ?? null, () => pulse(overview));
  const loading = "Reading the results so far. Until that is done, what you see is not current.";
  const troubles = (live?.troubles ?? []).map((text) => ["alert", `Trouble: ${text}.`]);
  notify(troubles.length || !live?.loading ? troubles : [["watch", loading]]);
}

function notify(notices) {
  fill(part("notices"), notices, () => notices.map(([level, text]) => h(`p.${level}`, text)));
}

let view, viewName, timer, heard, busy = false, again = false, pressed = false;

async function update() {
  const overview = await data.overview();
  heard = Date.now();
  const place = address(overview), name = JSON.stringify([place.alert, place.monitor]);
  if (name !== viewName) {
    view?.close();
    if (place.alert) view = new AlertView(place.alert, data, refresh);
    else view = place.monitor ? new MonitorView(place.monitor, data, refresh) : new Overview(data);
    viewName = name;
    part("main").replaceChildren(view.node);
    scrollTo(0, 0);
  }
  showFrame(overview, place.monitor);
  await view.update(overview, place);
}

/** A wall display that has lost its server must not go on looking calm. */
function showFailure(error) {
  const since = heard ? ` What you see is ${age((Date.now() - heard) / 1000)} old.` : "";
  const what = error instanceof Unreachable ? "comove does not answer" : "The page has failed";
  notify([["alert", `${what} (${error.message}).${since} Trying again.`]]);
  fill(part("pulse"), "lost", () => h("span.state.alert", "Disconnected"));
  if (!(error instanceof Unreachable)) reportError(error);
}

async function refresh() {
  // Rebuilding what is under a pressed button would lose the click. Its release comes here again.
  again = busy;
  if (busy || pressed) return;
  busy = true;
  clearTimeout(timer);
  const ok = await update().then(() => true, showFailure);
  document.body.classList.toggle("lost", !ok);
  busy = false;
  if (again) refresh();
  else if (!report) timer = setTimeout(refresh, POLL_MS);
}

document.body.classList.toggle("paper", Boolean(report));
addEventListener("pointerdown", () => {
  pressed = true;
  // A menu swallows the release.
  setTimeout(() => dispatchEvent(new Event("pointercancel")), PRESS_MS);
});
for (const event of ["hashchange", "resize", "pointerup", "pointercancel"]) {
  addEventListener(event, () => setTimeout(() => {
    pressed = false;
    refresh();
  }));
}
refresh();
