// Draws the tree that a compiled chain runs, beside the administrator's list. It starts
// folded, and a branch gets its rows when it is first opened, so its size costs nothing.

import { element, ruleText, whole, withHits } from "./pointer-rows.js";

const mostRows = 200; // a longer run of siblings is cut into folds

// After a clean-up, a node may stand for several rules that were merged.
const ruleOf = (model, node) => model.rules[node.rule - 1].merged ?? model.rules[node.rule - 1];

// survey gives each guard its number of rules and their hits, and each node its parent.
function survey(model, node, leaves) {
  if (node.rule) {
    leaves.set(node.rule, node);
    return Object.assign(node, { rules: 1, matched: ruleOf(model, node).hits });
  }
  node.children ??= [];
  if (node.children.length > mostRows) {
    const all = node.children;
    node.children = Array.from({ length: Math.ceil(all.length / mostRows) }, (_, n) => ({ children: all.slice(n * mostRows, (n + 1) * mostRows) }));
  }
  node.rules = 0;
  for (const child of node.children) {
    child.parent = node;
    survey(model, child, leaves);
    node.rules += child.rules;
    if (child.matched !== undefined) node.matched = (node.matched ?? 0) + child.matched;
  }
  return node;
}

function drawNode(model, node) {
  // A bar is a share of all hits here, since a guard has those of many rules.
  const scale = { mostHits: model.totalHits };
  if (node.rule) {
    node.row = withHits(element("div", "cell", element("span", "at", `#${node.rule}`), ruleText(ruleOf(model, node).text)), scale, node.matched);
    node.row.dataset.rule = node.rule;
    return node.row;
  }
  const size = element("span", "size", `${whole.format(node.rules)} ${node.rules === 1 ? "rule" : "rules"}`);
  const heading = withHits(element("summary", "cell guard", ruleText(node.guard ?? "⋯"), size), scale, node.matched);
  if (node.chain) heading.title = `Packets that match go to the chain ${node.chain}`;
  node.row = element("details", "", heading);
  node.row.addEventListener("toggle", () => fill(model, node));
  return node.row;
}

function fill(model, node) {
  if (node.filled) return;
  node.filled = true;
  node.row.append(element("div", "branch", ...node.children.map((child) => drawNode(model, child))));
}

// drawTree fills a box, and returns a function that opens the way to the rule at a position.
export function drawTree(box, model) {
  const leaves = new Map();
  const root = survey(model, { children: model.tree, row: box }, leaves);
  fill(model, root);
  return (position) => {
    for (const row of box.querySelectorAll(".chosen")) row.classList.remove("chosen");
    const leaf = leaves.get(position);
    if (!leaf) return;
    const way = [];
    for (let node = leaf.parent; node !== root; node = node.parent) way.unshift(node);
    for (const node of way) {
      fill(model, node);
      node.row.open = true;
      node.row.firstChild.classList.add("chosen");
    }
    leaf.row.classList.add("chosen");
    // Only the box scrolls, and the drawer may hide its lower half.
    const y = leaf.row.getBoundingClientRect().top - box.getBoundingClientRect().top;
    if (y < 0 || y > box.clientHeight / 2) box.scrollTop += y - box.clientHeight / 3;
  };
}
