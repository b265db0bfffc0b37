// What a map says in one cell.

import { element, number, swatch, table } from "./page.js";

const SHARES = ["probability", "membership"];
const LEAST_SHARE = 0.005;
const IN_TABLE = ["mean", "q05", "q95"];

export function values(details, point, shown) {
  const layers = new Map(details.layers.map((layer) => [layer.layer, layer]));
  const found = point.values.map((item) => ({ ...layers.get(item.layer), ...item }));
  if (found.every((item) => item.value === null)) return element("p.soft", "The map has no value here.");
  const slices = new Map();
  for (const item of found) slices.set(item.slice, [...(slices.get(item.slice) ?? []), item]);
  const pick = (items, statistic) => items.find((item) => item.statistic === statistic);
  const rows = [...slices.values()].map((items) => IN_TABLE.map((name) => pick(items, name)));
  const tabled = rows.filter((row) => row.every((item) => item && item.value !== null));
  const shares = found.filter((item) => SHARES.includes(item.statistic) && item.class_code && item.slice === shown.slice);
  const taken = new Set([...tabled.flat(), ...shares]);
  const others = found.filter((item) => !taken.has(item) && (item.slice === shown.slice || item.statistic === "value"));
  return [tabled.length > 0 && intervals(tabled, shown), shares.length > 0 && probabilities(shares), list(others)];
}

function exact(item, text = number(item.value)) {
  const node = element("data", { value: item.value, title: item.value }, text);
  node.dataset.layer = item.layer;
  return node;
}

function intervals(rows, shown) {
  const units = new Set(rows.map(([mean]) => mean.unit));
  const bar = ([mean, low, high]) => {
    const alike = rows.filter(([other]) => other.unit === mean.unit).flat().map((item) => item.value);
    const [least, most] = [Math.min(...alike), Math.max(...alike)];
    const at = (item) => (100 * (item.value - least)) / (most - least || 1);
    const band = element("span.band", { style: { left: `${at(low)}%`, right: `${100 - at(high)}%` } });
    return element("td.plot", element("div", band, element("span.dot", { style: { left: `${at(mean)}%` } })));
  };
  const lines = rows.map(([mean, low, high]) => [
    element(mean.slice === shown.slice ? "th.shown" : "th", { scope: "row" }, mean.slice_title || "Here"),
    element("td.number", element("b", exact(mean)), units.size > 1 && ` ${mean.unit ?? ""}`),
    element("td.number", exact(low), " to ", exact(high)),
    bar([mean, low, high]),
  ]);
  return table(["", (units.size === 1 && [...units][0]) || "Mean", "90% interval", ""], lines);
}

function probabilities(shares) {
  const likely = shares.filter((item) => item.value >= LEAST_SHARE).sort((a, b) => b.value - a.value);
  const lines = likely.map((item) => {
    const { label = item.class_code, colour = "grey" } = item.legend_class ?? {};
    const bar = element("span.share", { style: { width: `${100 * item.value}%`, background: colour } });
    return [
      element("th", { scope: "row" }, label),
      element("td.number", exact(item, `${Math.round(100 * item.value)}%`)),
      element("td.plot", element("div", bar)),
    ];
  });
  return table(["Class", shares[0].statistic === "membership" ? "Membership" : "Probability", ""], lines);
}

function list(items) {
  return element("dl", items.map((item) => [
    element("dt", item.statistic === "value" && item.slice ? item.slice_title : item.title),
    item.legend_class && !item.class_code
      ? element("dd", swatch(item.legend_class.colour), item.legend_class.label)
      : element("dd", exact(item), item.unit && ` ${item.unit}`),
  ]));
}
