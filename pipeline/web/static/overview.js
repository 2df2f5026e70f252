// All monitors at a glance: is data arriving, what needs attention, and what moved.
"use strict";

const MOVERS = 5;

function answer(question, style, text, body) {
  return [h("h2.question", question), h(`p.answer.state.${style}`, text), h("div.scroll", body)];
}

function arrivals(overview) {
  const { live, monitors } = overview, { style, sentence } = health(overview);
  const line = (card) => {
    const feed = feedOf(card, live);
    const fresh = feed && card.updated ? `${age(live.now - card.updated)} ago` : null;
    return h(
      "a.entry",
      { href: linkTo(card.name) },
      h("b", card.name),
      feed ? h(`span.state.${feed.style}`, feed.word) : h("span.note", counted(card.rows, "row")),
      h("span.note.last", fresh ?? (card.latest && `to ${card.latest}`)),
      feed && feed.word !== "Live" && h("span.note.why", feed.text),
    );
  };
  const gravity = (card) => ["watch", "alert"].indexOf(feedOf(card, live)?.style);
  const gravestFirst = monitors.toSorted((a, b) => gravity(b) - gravity(a));
  return answer("Data", style, sentence, gravestFirst.map(line));
}

/** With nothing open, and in a finished run, it also lists the `past` alerts. */
function attention(open, failed, past, finished) {
  const alerts = open.filter((episode) => episode.level === "alert").length;
  const watches = open.length - alerts;
  const parts = present([
    alerts > 0 && counted(alerts, "alert"),
    watches > 0 && `${count(watches)} ${watches > 1 ? "watches" : "watch"}`,
    failed.length > 0 && counted(failed.length, "failed refit"),
  ]);
  const failure = ({ name, failure: why }) => h(
    "a.alarm.watch",
    { href: linkTo(name) },
    pill({ level: "watch", closed: true }, "refit failed"),
    h("span.note", name),
    h("span.message", why),
  );
  const earlier = (!parts.length || finished) && past.length > 0 && [
    h("p.note", "Each monitor's last closed alert"),
    past.map(alarm),
  ];
  const body = h("div.alarms", open.map(alarm), failed.map(failure), earlier);
  const style = worst(open) ?? (failed.length ? "watch" : "idle");
  return answer("Needs attention", style, parts.join(", ") || "No alert is open", body);
}

function movers(series) {
  const sized = series.filter((line) => line.size).sort((a, b) => b.size - a.size);
  // Monitors may share a series.
  const top = sized.slice(0, 20 * MOVERS)
    .filter((line, k, all) => all.findIndex((other) => other.series === line.series) === k)
    .slice(0, MOVERS);
  const line = (one) => h(
    "a.entry",
    { href: linkToSeries(one.monitor, one.series), title: `${one.monitor}, ${one.time}` },
    h("b", one.series),
    move(one),
    h("span.note.last", `${one.size.toFixed(1)} × usual`),
  );
  const text = top.length ? [top[0].series, " ", move(top[0])] : "Nothing so far";
  return answer("Moved most in the last row", "plain", text, top.map(line));
}

function headline(card) {
  return card.numbers.map((n) => figure(n.name, number(n.value, n.probability)));
}

function trace({ lines, bands }, caption) {
  // Points are set evenly by their order, which leaves out nights.
  const times = [...new Set(lines.flatMap(({ x, tail }) => [...x, ...tail.x]))].sort();
  const places = new Map(times.map((time, k) => [time, k]));
  const place = (time) => places.get(time) ?? times.findLastIndex((other) => other <= time);
  const whole = lines.map(({ color, x, y, tail }) => (
    { color, x: [...x, ...tail.x].map(place), y: [...y, ...tail.y] }
  ));
  const shaded = bands.map((b) => ({ ...b, from: place(b.from), to: place(b.to) }));
  return h("div.trace", sparkline(whole, shaded), h("span.note", caption));
}

class Overview {
  constructor(data) {
    this.data = data;
    this.table = new SeriesTable({ narrow: false });
    this.answers = ["data", "attention", "moves"].map((name) => h(`section.panel.${name}`));
    this.parts = { cards: h("div.row.cards"), lists: h("div.pair") };
    this.cards = new Map();
    const scores = data.report && scorecard(data.report, Object.keys(data.report.monitors));
    const { cards, lists } = this.parts;
    const answers = h("div.answers", this.answers);
    this.node = h("div.stack", answers, this.table.node, cards, scores, lists);
  }

  async update(overview) {
    const { monitors, ended, rejects, rejected, live } = overview;
    const [data, urgent, moves] = this.answers;
    const open = mostUrgent(monitors.flatMap((card) => card.open));
    const failed = monitors.flatMap(({ name, failure }) => (failure ? { name, failure } : []));
    const past = present(monitors.map((card) => card.past));
    const needs = [open, failed, past, !live || live.replayed === 1];
    fill(data, [live, monitors.map((card) => card.version)], () => arrivals(overview));
    data.className = `panel data ${health(overview).style}`;
    fill(urgent, needs, () => attention(...needs));
    // Lines of equal length: four cards make two and two, not three and one.
    const lines = Math.ceil(monitors.length / Math.max(1, Math.floor(innerWidth / 420)));
    this.parts.cards.style.setProperty("--across", Math.ceil(monitors.length / lines));
    arrange(this.parts.cards, monitors.map((card) => this.card(card, live)));
    fill(this.parts.lists, [ended, rejects, rejected], () => [
      episodeList("Recently closed alerts", ended, { named: true }),
      rejectList(rejects, rejected ? `${count(rejected)} in all` : ""),
    ]);
    const series = await this.data.series(overview);
    // While some markets trade, the last move of one that does not is old news.
    const trading = series.filter((line) => live?.feeds[line.monitor]?.state === "live");
    const moving = trading.length ? trading : series;
    fill(moves, moving.map((line) => [line.series, line.size]), () => movers(moving));
    this.table.show({ lines: series });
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
      h("dl.numbers", card.nowcast ? nowcastFigures(card.nowcast) : headline(card)),
      card.caveat && h("p.note", "No gap is shown: this fit cannot tell trend from cycle."),
      card.spark ? trace(card.spark, card.caption) : waiting(card),
    ]);
    fill(node.lastChild, [card.version, live], () => facts(card, live));
    return node;
  }

  close() {}
}
