// A slower series' next value, and the releases that moved it.
"use strict";

function inUnits({ unit }, value, digits = 1) {
  if (value == null) return "–";
  if (!unit.startsWith("%")) return unit ? signed(value, number) : price(value);
  return signed(value, (size) => size.toFixed(digits));
}

function nowcastFigures(nowcast) {
  const { series, period, unit, mean, q05, q95 } = nowcast;
  const suffix = unit.startsWith("%") ? unit : ` ${unit}`;
  return [
    figure(`${series} in ${period}`, [inUnits(nowcast, mean), h("small", suffix)]),
    figure("90% band", `${inUnits(nowcast, q05)} to ${inUnits(nowcast, q95)}`, "lesser"),
  ];
}

function nowcastPanel(nowcast) {
  const { news, unit, as_of: asOf } = nowcast;
  const largest = Math.max(...news.map(({ change }) => Math.abs(change)));
  const effect = (change) =>
    unit.startsWith("%") ? inUnits(nowcast, change, 2) : signed(change, number);
  const bar = (change) => {
    const width = (50 * Math.abs(change)) / largest, x = change < 0 ? 50 - width : 50;
    const box = { viewBox: "0 0 100 10", preserveAspectRatio: "none", "aria-hidden": "true" };
    return h(`svg.effect.${change < 0 ? "down" : "up"}`, box, h("rect", { x, width, height: 10 }));
  };
  const columns = [["Released"], ["Series"], ["Cause", "minor"], ["Effect", "number"], [""]];
  const lines = news.map(({ time, series, cause, change }) =>
    [time, series, cause, moved(change, effect(change)), bar(change)]);
  return h(
    "section.panel.nowcast",
    heading("Nowcast", asOf && `as of ${asOf}`),
    h("dl.numbers", nowcastFigures(nowcast)),
    lines.length ? table(columns, lines) : h("p.none", "No release has moved it yet."),
  );
}
