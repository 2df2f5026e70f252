// All monitors at a glance.
"use strict";

function worst(episodes) {
  return ["alert", "watch"].find((level) => episodes.some((episode) => episode.level === level));
}

function badge(card) {
  const level = worst(card.open);
  if (level) {
    const kinds = card.open.filter((episode) => episode.level === level).map((e) => e.kind);
    return h(`span.pill.${level}`, `${[...new Set(kinds)].join(", ")} ${level}`);
  }
  if (card.phase === "running") return h("span.pill.calm", "no alerts");
  return h("span.pill", card.phase === "empty" ? "no data" : "warming up");
}

function describe(card) {
  const zone = card.timezone === "UTC" ? null : card.timezone;
  const series = card.series ? `${count(card.series)} series` : null;
  return present([card.model, card.every && `every ${card.every}`, series, zone]).join(" · ");
}

/** What stands in for the charts until there are results. */
function waiting(card) {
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

function figure(name, value, style = "") {
  return h(`div.figure.${style}`, h("dt", { title: name }, name), h("dd", value));
}

function headline(card) {
  const label = (name) => name.replace(/^(crash)_probability\.1$/, "$1 probability");
  return card.numbers.map((n) => figure(label(n.name), number(n.value, n.probability)));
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

function trace({ lines, bands }, caption) {
  const time = (text) => Date.parse(text.length > 10 ? `${text.replace(" ", "T")}Z` : text);
  const whole = lines.map(({ color, x, y, tail }) => (
    { color, x: [...x, ...tail.x].map(time), y: [...y, ...tail.y] }
  ));
  const shaded = bands.map((b) => ({ ...b, from: time(b.from), to: time(b.to) }));
  return h("div.trace", sparkline(whole, shaded), h("span.note", caption));
}

function alarm({ level, monitor, kind, message, opened, escalated }) {
  return h(
    `a.alarm.${level}`,
    { href: linkTo(monitor) },
    h(`span.pill.${level}`, `${kind} ${level}`),
    h("b", monitor),
    h("span.note", `${escalated ? "escalated" : "opened"} ${escalated ?? opened}:`),
    h("span.message", message),
  );
}

function scorecard(report, wanted) {
  const panels = report.scores.filter(({ title }) => wanted(title)).map((score) => {
    const columns = score.columns.map((name) => [name, name === "series" ? "" : "number"]);
    const isWin = (cell, k) => score.columns[k].includes("/") && parseFloat(cell) < 1;
    const marked = (cells) => cells.map((cell, k) => (isWin(cell, k) ? h("b.win", cell) : cell));
    return listing(`Scorecard of ${score.title}`, "", columns, score.lines.map(marked));
  });
  if (!panels.length) return listing("Scorecard", "", [], [], "No forecast has an outcome yet.");
  return [panels, h("p.note", report.legend)];
}

class Overview {
  constructor(report) {
    this.parts = { open: h("div.alarms"), cards: h("div.row.cards"), lists: h("div.pair") };
    this.cards = new Map();
    this.node = h("div.stack", Object.values(this.parts));
    if (report) {
      const has = (title) => report.scores.some((score) => score.title === title);
      const pooled = (title) => title.replace(/: by series$/, ": all series");
      const wanted = (title) => title === pooled(title) || !has(pooled(title));
      this.node.append(h("div.stack", scorecard(report, wanted)));
    }
  }

  update({ monitors, ended, rejects, rejected, live }) {
    const open = monitors.flatMap((card) => card.open);
    open.sort((a, b) => a.level.localeCompare(b.level));
    fill(this.parts.open, open, () => open.map(alarm));
    // Lines of equal length: four cards make two and two, not three and one.
    const lines = Math.ceil(monitors.length / Math.max(1, Math.floor(innerWidth / 420)));
    this.parts.cards.style.setProperty("--across", Math.ceil(monitors.length / lines));
    arrange(this.parts.cards, monitors.map((card) => this.card(card, live)));
    fill(this.parts.lists, [ended, rejects, rejected], () => [
      episodeList("Recently closed alerts", ended, { named: true }),
      rejectList(rejects, rejected ? `${count(rejected)} in all` : ""),
    ]);
  }

  card(card, live) {
    if (!this.cards.has(card.name)) {
      const link = h("a", { href: linkTo(card.name) }, h("div.body"), h("dl.facts"));
      this.cards.set(card.name, link);
    }
    const node = this.cards.get(card.name);
    node.className = `panel card ${worst(card.open) ?? ""}`;
    fill(node.firstChild, card, () => [
      h("div.heading", h("h1", card.name), badge(card)),
      h("p.note", describe(card)),
      card.spark
        ? [h("dl.numbers", headline(card)), trace(card.spark, card.caption)]
        : waiting(card),
    ]);
    fill(node.lastChild, [card.version, live], () => facts(card, live));
    return node;
  }

  close() {}
}
