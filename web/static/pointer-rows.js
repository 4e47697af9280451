// Draws the rows and lines of the pointer view. Users' text only ever becomes text nodes.

import { firstSentence, mergedTag } from "./pointer-layout.js";

const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
export const whole = new Intl.NumberFormat("en");

// A rule that rises with this share of the hits stands out.
const busyShare = 0.02;

// Above this many rules, a line for every move would be a thicket.
const bigList = 200;

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

// marked returns the pieces of a text, with mark applied to those that a pattern captures.
const marked = (text, pattern, mark, rest) => text.split(pattern).flatMap((part, i) => (i % 2 ? mark(part) : rest(part)));

// ruleText sets refusals in bold, and keeps a word such as --dport from breaking at a hyphen.
export function ruleText(text) {
  const withRefusals = (part) => marked(part, /(?<![\w-])(deny|DROP|REJECT)(?![\w-])/, (word) => element("b", "", word), String);
  return element("span", "text", ...marked(text, /(?<!\S)([^\s-]*-\S*)/, (word) => element("span", "word", ...withRefusals(word)), withRefusals));
}

// withHits ends a cell with a rule's hits, and draws them as a bar behind it.
export function withHits(node, model, hits) {
  if (hits === undefined) return node;
  const figure = element("span", hits ? "hits" : "hits none", short.format(hits));
  figure.title = `${whole.format(hits)} hits`;
  node.append(figure);
  if (hits) node.style.setProperty("--share", `${(100 * hits) / model.mostHits}%`);
  return node;
}

const badge = ({ text, tone }) => element("span", `badge ${tone}`, text);

// lookOf returns the class of a rule's cells and line.
function lookOf(model, position) {
  const rule = model.rules[position - 1];
  if (rule.fate) return rule.fate;
  if (!rule.moved || rule.place === position) return "still";
  if (rule.place > position) return "down";
  return rule.hits >= busyShare * model.totalHits ? "busy" : "up";
}

function cell(side, className, position, ...children) {
  const node = element("div", `cell ${side} ${className}`, ...children);
  node.dataset.rule = position;
  return node;
}

// A position always has its "#", so that nobody types it into a router as a sequence number.
const positionLabel = (position) => element("span", "at", `#${position}`);
const seqLabel = (model, seq = "") => (model.seqWidth ? Object.assign(element("span", "seq", seq), { title: seq && "The device’s own number" }) : "");

export function leftCell(model, position) {
  const rule = model.rules[position - 1];
  const tags = (rule.tags ?? []).map(badge);
  const node = cell("left", lookOf(model, position), position, positionLabel(position), seqLabel(model, rule.seq), ruleText(rule.text), ...tags);
  return withHits(node, model, rule.hits);
}

export function rightCell(model, place) {
  const position = model.order[place - 1];
  if (!position) return "";
  const rule = model.rules[position - 1];
  const { text, hits } = rule.merged ?? rule;
  const look = lookOf(model, position);
  const origin = element("span", "origin", look === "still" || position === place ? "" : `#${position}${place < position ? "↑" : "↓"}`);
  const tag = rule.merged ? badge(mergedTag) : "";
  return withHits(cell("right", look, position, positionLabel(place), ruleText(text), tag, origin), model, hits);
}

// measure returns the sizes that layOut needs, from a sample row that it draws in body.
export function measure(model, body) {
  const digits = element("span", "sample", "0".repeat(100));
  const sample = { ...model, order: model.order.length ? [1] : [], rules: [{ text: "", hits: model.rules.find((rule) => rule.hits !== undefined)?.hits }] };
  const row = element("div", "row", leftCell(sample, 1), rightCell(sample, 1), digits);
  body.append(row);
  const character = digits.getBoundingClientRect().width / 100;
  const columns = (side) => Math.floor((row.querySelector(`.${side} .text`)?.getBoundingClientRect().width ?? 0) / character);
  const pixels = (name) => parseInt(getComputedStyle(body).getPropertyValue(name));
  const size = { left: columns("left"), right: columns("right"), row: pixels("--row"), line: pixels("--line-height") };
  row.remove();
  return size;
}

// fit gives a node the height of a row.
export function fit(node, row) {
  node.style.height = `${row.height}px`;
  node.style.setProperty("--lines", row.lines);
  return node;
}

function foldRow(model, fold) {
  const label = (side) => element("span", `cell ${side}`, `⋯  ${whole.format(fold.last - fold.first + 1)} rules keep their order`);
  const row = element("button", "row fold", label("left"), fold.first <= model.order.length ? label("right") : "");
  row.dataset.fold = fold.first;
  row.title = `Show positions #${fold.first} to #${fold.last}`;
  return row;
}

export function drawRow(model, { fold, remark, finding, at }) {
  if (fold) return foldRow(model, fold);
  const note = (text) => [element("span", "at"), seqLabel(model), element("span", "text", text)];
  if (remark !== undefined) return element("div", "row", element("div", "cell left remark", ...note(remark)));
  if (finding) return element("div", "row", Object.assign(cell("left", `finding ${finding.tone}`, at, ...note(firstSentence(finding.text))), { title: finding.text }));
  return element("div", "row", leftCell(model, at), rightCell(model, at));
}

// drawLines joins each rule in some rows to its twin. Lines of one look share a
// path, so the page holds six paths however many rules move.
export function drawLines(svg, model, { rowOf }, rows, { rowHeight, selected }) {
  const positions = new Set(selected ? [selected] : []);
  for (const { at, finding } of rows) {
    if (at && !finding) positions.add(at).add(model.order[at - 1]);
  }
  const width = svg.clientWidth;
  const top = rows[0].top;
  const height = rows.at(-1).top + rows.at(-1).height - top;
  // A far end is drawn nearer than it is, or its line would hug the pane all the way.
  const near = (y) => (y < 0 ? -200 * Math.log1p(-y / 200) : y > height ? height + 200 * Math.log1p((y - height) / 200) : y);
  const y = (at) => near(rowOf[at].top - top + rowHeight / 2).toFixed(1);

  const paths = { still: "", down: "", merged: "", up: "", busy: "", chosen: "" };
  for (const position of positions) {
    const rule = model.rules[position - 1];
    if (!rule?.place) continue;
    const look = position === selected ? "chosen" : lookOf(model, position);
    const [from, to] = [y(position), y(rule.place)];
    const bothEndsShow = [position, rule.place].every((at) => rowOf[at].top >= top && rowOf[at].top < top + height);
    const matters = look === "chosen" || look === "busy" || look === "merged" || (look !== "still" && bothEndsShow);
    if (model.rules.length > bigList && !matters) continue;
    paths[look] += `M0 ${from}C${width * 0.6} ${from} ${width * 0.4} ${to} ${width} ${to}`;
  }
  svg.style.top = `${top}px`;
  svg.style.height = `${height}px`;
  for (const path of svg.children) path.setAttribute("d", paths[path.classList[0]]);
}
