// Alerts, rejects, fits and scores as lists.
"use strict";

const pill = ({ level, closed }, text) => h(`span.pill.${level}.${closed ? "past" : ""}`, text);

function mostUrgent(episodes) {
  return episodes.toSorted((a, b) => a.level.localeCompare(b.level) || b.time - a.time);
}

function alarm(episode) {
  const { id, level, monitor, kind, message, opened, escalated, closed } = episode;
  return h(
    `a.alarm.${closed ? "idle" : level}`,
    { href: linkToAlert(id) },
    pill(episode, `${kind} ${level}`),
    h("span.note", `${monitor} · ${escalated ? "escalated" : "opened"} ${escalated ?? opened}`),
    h("span.message", message),
  );
}

function episodeList(title, episodes, { named, tools = null }) {
  const line = (episode) => h(
    "a.episode",
    { href: linkToAlert(episode.id) },
    pill(episode, `${episode.kind} ${episode.level}`),
    h("span.note", present([
      named && episode.monitor,
      `${episode.opened} ${episode.closed ? `to ${episode.closed}` : "and still open"}`,
    ]).join(" · ")),
    h("span.message", episode.message),
  );
  const body = episodes.length ? h("div.scroll", episodes.map(line)) : h("p.none", "None so far.");
  return h("section.panel", h("div.heading", h("h2", title), tools), body);
}

function rejectList(rejects, note) {
  const columns = [["Source", "prose"], ["Reason", "prose"], ["Payload", "code"]];
  const lines = rejects.map((reject) => [reject.source, reject.reason, reject.payload]);
  return listing("Recent rejects", note, columns, lines, "No input has been refused.");
}

function fitList(fits) {
  const columns = [
    ["Fit", "number"], ["Through"], ["Log-lik.", "number.minor"], ["Outcome", "prose"],
  ];
  const lines = fits.map((fit) => [
    fit.fit,
    fit.through,
    fit.loglik?.toFixed(1),
    h(`span.${fit.adopted ? "" : "behind"}`, fit.reason),
  ]);
  return listing("Recent fits", "", columns, lines, "None so far.");
}

/** A verdict for each of `monitors`. A table is built only once it is unfolded. */
function scorecard(report, monitors) {
  const folded = ({ title, columns, lines }) => {
    const heads = columns.map((name) => [name, name === "series" ? "" : "number"]);
    const isWin = (cell, k) => columns[k].includes("/") && parseFloat(cell) < 1;
    const marked = (cells) => cells.map((cell, k) => (isWin(cell, k) ? h("b.win", cell) : cell));
    const toggle = ({ target }) => {
      if (target.children.length > 1) return;
      target.append(table(heads, lines.map(marked)), h("p.note", report.legend));
    };
    const text = title.slice(title.indexOf(": ") + 2);
    return h("details", { toggle }, h("summary", `${text} (${counted(lines.length, "line")})`));
  };
  const entry = (name) => h(
    "div.verdict",
    monitors.length > 1 && h("a", { href: linkTo(name) }, name),
    h("p", report.verdicts[name] ?? "No forecast has an outcome yet."),
    h("div.folds", report.scores.filter(({ title }) => title.startsWith(`${name}: `)).map(folded)),
  );
  const note = "out of sample, against the better of a random walk and an AR(1)";
  return h("section.panel.scorecard", heading("How the forecasts did", note), monitors.map(entry));
}
