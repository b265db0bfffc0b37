// One profile: its sketch and its data.

import { address, element, number, table } from "./page.js";

const FACTS = {
  dataset: "Dataset", soil_class: "Soil class", observed_on: "Observed", land_use: "Land use",
  groundwater_class: "Groundwater class", notes: "Notes",
};
const DESCRIPTIONS = { designation: "Horizon", colour: "Colour", texture_class: "Texture" };
const DATE_LENGTHS = { year: 4, month: 7 };

const depth = (row) => (row.top_cm === null ? "site" : `${row.top_cm}–${row.bottom_cm ?? "?"}`);

export function profile({ profile: site, horizons, measurements }) {
  const facts = { ...site, observed_on: site.observed_on?.slice(0, DATE_LENGTHS[site.date_precision] ?? 10) };
  const listed = Object.entries(FACTS).filter(([key]) => facts[key]);
  const sketch = horizons.length > 0 && element("img", {
    src: address`profiles/${site.id}/sketch.svg`, width: 154, height: 326, alt: "Sketch of the horizons",
  });
  const described = element("dl.stacked", listed.map(([key, name]) => [element("dt", name), element("dd", facts[key])]));
  return [
    element("h2", `Profile ${site.profile}`),
    element("div.sketch", sketch, described),
    descriptions(horizons),
    analyses(measurements),
  ];
}

function descriptions(horizons) {
  const keys = Object.keys(DESCRIPTIONS).filter((key) => horizons.some((row) => row[key]));
  const rows = horizons.filter((row) => keys.some((key) => row[key]));
  return keys.length > 0 && element("div.words", table(
    ["cm", ...keys.map((key) => DESCRIPTIONS[key])],
    rows.map((row) => [element("th", { scope: "row" }, depth(row)), keys.map((key) => element("td", row[key]))]),
  ));
}

function analyses(measurements) {
  const name = (row) => [row.property.replaceAll("_", " "), row.procedure, `(${row.unit})`].filter(Boolean).join(" ");
  const names = [...new Set(measurements.map(name))].sort();
  const text = (row) => (row.qualifier ?? "") + number(row.value);
  const rows = [...new Set(measurements.map(depth))].map((at) => [
    element("th", { scope: "row" }, at),
    names.map((column) => {
      const replicates = measurements.filter((row) => depth(row) === at && name(row) === column);
      return element("td.number", replicates.map(text).join("; "));
    }),
  ]);
  return names.length > 0 && element("div.scroll", { tabIndex: 0 }, table(["cm", ...names], rows));
}
