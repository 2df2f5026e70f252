// How a monitor and its feed are doing, in words and colours.
"use strict";

/** Each state's word and colour, the gravest first. */
const FEEDS = {
  stalled: ["Stalled", "alert"],
  silent: ["Silent", "alert"],
  quiet: ["Quiet", "watch"],
  behind: ["Catching up", "watch"],
  waiting: ["Waiting", "idle"],
  live: ["Live", "calm"],
  closed: ["Market closed", "idle"],
};

/** The state of the whole: its word, its colour, and a sentence. Green only if all is well. */
function health({ live, monitors }) {
  const verdict = (word, style, sentence) => ({ word, style, sentence });
  if (!live) return verdict("Report", "idle", "A report of a finished run");
  const states = Object.values(live.feeds).map((feed) => feed.state);
  if (states.includes("stalled")) return verdict("Stalled", "alert", "Results have stalled");
  if (live.troubles.length) return verdict("Unhealthy", "alert", "Results may not be coming");
  if (live.loading) return verdict("Loading", "watch", "Reading the results so far");
  if (live.replayed === 1) return verdict("Replay finished", "idle", "The replay has finished");
  if (live.replayed != null) {
    const word = `Replaying ${Math.floor(100 * live.replayed)}%`;
    return verdict(word, "busy", word);
  }
  const state = Object.keys(FEEDS).find((key) => states.includes(key));
  const some = states.filter((one) => one === state).length;
  const feeds = some === monitors.length
    ? some > 1 ? "All feeds are" : "The feed is"
    : `${some} of ${monitors.length} feeds ${some > 1 ? "are" : "is"}`;
  const sentences = {
    waiting: `${feeds} without rows`,
    behind: `${feeds} catching up`,
    live: "Data is arriving",
    closed: "The market is closed",
  };
  return verdict(...FEEDS[state], sentences[state] ?? `${feeds} ${state}`);
}

/** Null outside a live run, and while the page is too far behind to tell. */
function feedOf(card, live) {
  const feed = live?.feeds[card.name];
  if (!feed || live.loading) return null;
  const doubtful = live.troubles.length && ["live", "closed"].includes(feed.state);
  if (doubtful) return { word: "Unknown", style: "watch", text: "This process is in trouble" };
  const [word, style] = FEEDS[feed.state];
  return { word, style, text: feed.text };
}

function worst(episodes) {
  return ["alert", "watch"].find((level) => episodes.some((episode) => episode.level === level));
}

function badge(card) {
  const level = worst(card.open);
  if (level) {
    const own = card.open.filter((episode) => episode.level === level);
    const several = `${own.length} ${level === "alert" ? "alerts" : "watches"}`;
    return h(`span.pill.${level}`, own.length > 1 ? several : `${own[0].kind} ${level}`);
  }
  if (card.phase === "running") return h("span.pill", "no alerts");
  return h("span.pill", card.phase === "empty" ? "no data" : "warming up");
}

function describe(card) {
  const zone = card.timezone === "UTC" ? null : card.timezone;
  const series = card.series ? `${count(card.series)} series` : null;
  return present([card.model, card.every && `every ${card.every}`, series, zone]).join(" · ");
}

/** What stands in for the model's charts until there are results. */
function waiting(card) {
  if (card.phase === "running") return null;
  if (card.phase === "empty") {
    return h("div.waiting", h("b", "No rows yet"), "A row appears once its period has closed.");
  }
  if (card.failure) return h("div.waiting", h("b", "No fit so far"), card.failure);
  if (card.after == null) {
    return h("div.waiting", h("b", "No results"), `${counted(card.rows, "row")}, and no fit.`);
  }
  const text = card.rows < card.after
    ? `${count(card.rows)} of the ${count(card.after)} rows that the first fit needs`
    : "The first fit is under way. Results start with the next row.";
  const bar = h("progress", { max: card.after, value: card.rows });
  return h("div.waiting", h("b", "Warming up"), bar, text);
}

/** Freshness and lag. A report has neither. */
function facts(card, live) {
  const lag = live?.lags[card.name];
  const fit = card.fit == null ? "–" : `#${card.fit}`;
  return [
    figure("latest row", card.latest ?? "–"),
    live && figure("updated", card.updated ? `${age(live.now - card.updated)} ago` : "–"),
    typeof lag === "number" && figure("lag", count(lag), lag > 100 ? "behind" : ""),
    !live && figure("rows", count(card.rows)),
    card.failure ? figure("last refit", "failed", "behind") : figure("fit", fit),
  ];
}
