// Building blocks. Strings only ever become text nodes, so no name or payload can become markup.
"use strict";

const SHAPES = new Set(["svg", "path", "rect", "circle"]);

/** `h("td.number", {title: "t"}, "1.5")`. The attributes may be left out, and children nested. */
function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = SHAPES.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(children.shift())) {
      if (typeof value === "function") node.addEventListener(key, value);
      else if (value != null && value !== false) node.setAttribute(key, value);
    }
  }
  node.append(...present(children));
  return node;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child != null && child !== false);
}

/** Rebuild `node` only if `data` has changed, which keeps selections, focus and open menus. */
function fill(node, data, build) {
  const key = JSON.stringify(data);
  if (node.shown === key) return;
  const scrolled = () => [...node.querySelectorAll(".scroll")];
  const places = scrolled().map((list) => list.scrollTop);
  node.replaceChildren(...present([build()]));
  places.forEach((top, k) => top && scrolled()[k]?.scrollTo({ top }));
  node.shown = key;
}

/** Make `children` those of `node`, without moving them if they are so already. */
function arrange(node, children) {
  const same = node.children.length === children.length;
  if (!same || children.some((child, k) => node.children[k] !== child)) {
    node.replaceChildren(...children);
  }
}

const count = (n) => n.toLocaleString("en-US");
const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const linkTo = (monitor) => `#${encodeURIComponent(monitor)}`;
const linkToSeries = (monitor, series) => `#${new URLSearchParams({ monitor, series })}`;
const linkToAlert = (alert) => `#${new URLSearchParams({ alert })}`;

function number(value, probability = false) {
  if (value == null) return "–";
  if (probability) return `${(100 * value).toFixed(0)}%`;
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e9)) return value.toExponential(2);
  return size >= 1e4 ? count(Math.round(value)) : value.toPrecision(size < 1 ? 3 : 4);
}

/** A price with the digits that quotes have. `like` is the price that a change belongs to. */
function price(value, like = value) {
  if (value == null) return "–";
  const size = Math.abs(like);
  if (size && (size < 1e-6 || size >= 1e12)) return value.toExponential(3);
  const digits = size >= 1e5 ? 0 : size >= 10 || !size ? 2 : 4 - Math.floor(Math.log10(size));
  const form = { minimumFractionDigits: Math.min(2, digits), maximumFractionDigits: digits };
  return value.toLocaleString("en-US", form).replace("-", "−");
}

function signed(value, text) {
  return `${value > 0 ? "+" : value < 0 ? "−" : ""}${text(Math.abs(value))}`;
}

function percent(share) {
  if (Math.abs(share) < 5e-6) return "0.00%";
  const digits = (size) => (size >= 10 ? 0 : size >= 0.1 ? 1 : size >= 0.0001 ? 2 : 3);
  return signed(share, (size) => `${(100 * size).toFixed(digits(size))}%`);
}

const moved = (value, text) => h(`span.${value > 0 ? "up" : value < 0 ? "down" : ""}`, text);

function figure(name, value, style = "") {
  return h(`div.figure.${style}`, h("dt", { title: name }, name), h("dd", value));
}

function age(seconds) {
  const units = [["d", 86400], ["h", 3600], ["min", 60]];
  const [unit, length] = units.find(([, length]) => seconds >= 2 * length) ?? ["s", 1];
  return `${Math.max(0, Math.floor(seconds / length))} ${unit}`;
}

function heading(title, note) {
  return h("div.heading", h("h2", title), note ? h("span.note", { title: note }, note) : null);
}

function table(columns, lines) {
  const head = columns.map(([title, style = ""]) => h(`th.${style}`, title));
  const row = (cells) => h("tr", cells.map((cell, k) => h(`td.${columns[k][1] ?? ""}`, cell)));
  return h("div.scroll", h("table", h("thead", h("tr", head)), h("tbody", lines.map(row))));
}

function listing(title, note, columns, lines, otherwise) {
  const body = lines.length ? table(columns, lines) : h("p.none", otherwise);
  return h("section.panel", heading(title, note), body);
}

/** A small chart without axes. Each line has numbers `x` and `y`, and each band `from` and `to`. */
function sparkline(lines, bands = []) {
  const points = lines.map((line) =>
    line.x.map((x, k) => [x, line.y[k]]).filter(([, y]) => y != null),
  );
  const scale = (axis) => {
    const values = points.flat().map((point) => point[axis]);
    const low = Math.min(...values), width = Math.max(...values) - low;
    return (value) => (width > 0 ? (100 * (value - low)) / width : 50);
  };
  const x = scale(0), y = scale(1);
  const shade = (band) => {
    const width = Math.max(0.5, x(band.to) - x(band.from));
    return h(`rect.${band.level}`, { x: x(band.from), y: -4, width, height: 108 });
  };
  const path = (line, k) => {
    const d = points[k].map(([a, b]) => `${x(a).toFixed(2)} ${(100 - y(b)).toFixed(2)}`).join("L");
    return d ? h("path", { d: `M${d}h0`, stroke: line.color }) : null;
  };
  const box = { viewBox: "0 -4 100 108", preserveAspectRatio: "none", "aria-hidden": "true" };
  return h("svg.spark", box, bands.map(shade), lines.map(path).reverse());
}
