// The sortable table of series.
"use strict";

const FIRST_LINES = 40;

function move({ percent: share, change, last }) {
  if (share != null) return moved(share, percent(share));
  if (change == null) return "–";
  return moved(change, signed(change, (size) => price(size, last ?? size)));
}

function outlook({ forecast, last }, place) {
  const value = forecast?.quantiles[place];
  if (value == null) return "–";
  if (forecast.form === "level") return price(value, last ?? value);
  return forecast.form === "percent" ? percent(value) : signed(value, number);
}

/** Forecasts sort by the change that they expect, since prices are in different units. */
function expected({ forecast, last }) {
  const middle = forecast?.quantiles[1];
  return middle != null && forecast.form === "level" ? (middle - last) / Math.abs(last) : middle;
}

function seriesName(line) {
  const { monitor, series, level, flag } = line;
  return [
    h(`a.${level ?? ""}`, { href: linkToSeries(monitor, series) }, series),
    flag && h(`span.pill.past.${flag === "rescaled" ? "" : "alert"}`, flag),
  ];
}

/** `value` is what a column sorts by. One that no line has a value for is left out. */
const SERIES_COLUMNS = [
  { title: "Series", style: "name", value: (line) => line.series, cell: seriesName },
  { title: "Monitor", style: "minor.note", value: (line) => line.monitor, wide: true },
  {
    title: "Last 60 values",
    style: "minor.path",
    wide: true,
    value: ({ spark }) => spark && spark.at(-1) - spark[0],
    cell: ({ spark }) =>
      spark && sparkline([{ color: tone("accent"), x: spark.map((_, k) => k), y: spark }]),
  },
  { title: "As of", style: "number.minor.note", value: (line) => line.time, wide: true },
  {
    title: "Last",
    style: "number",
    hint: "The value in the last final row. A row stays open until its end plus the grace",
    value: (line) => line.last,
    cell: ({ last }) => last == null
      ? h("span.note", { title: "These rows hold changes, and no price." }, "no price")
      : price(last),
  },
  { title: "Change", style: "number", value: (line) => line.percent ?? line.change, cell: move },
  {
    title: "× usual",
    style: "number.minor",
    hint: "The size of the change, over the root mean square of the 60 before",
    value: (line) => line.size,
    cell: ({ size }) => (size == null ? "–" : h(size >= 3 ? "b" : "span.note", size.toFixed(1))),
  },
  {
    title: "Crash risk",
    style: "number",
    hint: "The chance of a 40% fall within two years",
    value: (line) => line.risk,
    cell: ({ risk }) => h(risk >= 0.3 ? "b.behind" : "span", number(risk, true)),
  },
  {
    title: "Forecast",
    style: "number",
    hint: "The median for the next value",
    value: expected,
    cell: (line) => outlook(line, 1),
  },
  {
    title: "90% band",
    style: "number.minor.note",
    wide: true,
    value: ({ forecast, last }) => forecast &&
      (forecast.quantiles[2] - forecast.quantiles[0]) / (forecast.form === "level" ? last : 1),
    cell: (line) => (line.forecast ? `${outlook(line, 0)} to ${outlook(line, 2)}` : "–"),
  },
  { title: "For", style: "number.minor.note", value: (line) => line.forecast?.target, wide: true },
];

/** Open rows may lie between the last value and its forecast, and the columns may have no room. */
function datesOf(lines, chosen) {
  const own = lines.find((line) => line.series === chosen);
  const target = own?.forecast ? `, forecast for ${own.forecast.target}` : "";
  if (own?.time) return `${chosen} as of its last final row, ${own.time}${target}`;
  const times = [...new Set(lines.map((line) => line.time).filter(Boolean))].sort();
  if (times.length > 1) return `As of each one's last final row, ${times[0]} to ${times.at(-1)}`;
  return times.length ? `As of the last final row, ${times[0]}` : "";
}

class SeriesTable {
  /** A `narrow` one stands beside a chart, and scrolls. */
  constructor({ narrow }) {
    Object.assign(this, { narrow, lines: [], by: null, sign: 1, text: "", most: FIRST_LINES });
    const input = ({ target }) => this.show({ text: target.value.toLowerCase() });
    this.search = h("input", { type: "search", placeholder: "Find", "aria-label": "Find", input });
    this.body = h("div.scroll");
    this.dates = h("p.note");
    const top = h("div.heading", h("h2", "Series"), this.search);
    this.node = h("section.panel.quotes", top, this.dates, this.body);
  }

  show(change) {
    const { lines, by, sign, text, most, chosen } = Object.assign(this, change);
    this.node.hidden = !lines.length;
    this.dates.textContent = datesOf(lines, chosen);
    this.search.hidden = lines.length <= 12;
    const found = lines.filter((l) => `${l.series} ${l.monitor}`.toLowerCase().includes(text));
    if (by) found.sort((a, b) => compare(by.value(a), by.value(b), sign));
    else if (!this.narrow) found.sort((a, b) => compare(a.level ?? a.flag, b.level ?? b.flag, 1));
    const several = lines.some((line) => line.monitor !== lines[0].monitor);
    const columns = SERIES_COLUMNS.filter((column) =>
      !(column.wide && this.narrow) && (several || column.title !== "Monitor") &&
      lines.some((line) => column.value(line) != null));
    const shown = found.slice(0, most);
    const more = () => this.show({ most: most + 5 * FIRST_LINES });
    fill(this.body, [shown, found.length, by?.title, sign, chosen], () => [
      h(
        "table",
        h("thead", h("tr", columns.map((column) => this.head(column)))),
        h("tbody", shown.map((line) => this.row(line, columns))),
      ),
      !found.length && h("p.none", "No series has that in its name."),
      found.length > most && h("button", { click: more }, `Show more of ${count(found.length)}`),
    ]);
  }

  head(column) {
    const isText = typeof column.value(this.lines[0]) === "string";
    const sign = this.by === column ? -this.sign : isText ? 1 : -1;
    const order = this.by === column && (this.sign > 0 ? "ascending" : "descending");
    const click = () => this.show({ by: column, sign });
    const button = h("button", { click, title: column.hint }, column.title);
    return h(`th.${column.style}`, { "aria-sort": order }, button);
  }

  row(line, columns) {
    const click = ({ target }) => {
      if (!target.closest("a")) location.hash = linkToSeries(line.monitor, line.series);
    };
    const cells = columns.map(({ style, cell, value }) => h(`td.${style}`, (cell ?? value)(line)));
    return h("tr", { click, "aria-current": line.series === this.chosen }, cells);
  }
}

/** Lines without a value come last, whichever way the rest go. */
function compare(a, b, sign) {
  const lacks = (value) => value == null || Number.isNaN(value);
  if (lacks(a) || lacks(b)) return lacks(a) - lacks(b);
  return sign * (typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b);
}
