"use strict";
// Draws the code tree, and steps through its construction.
// A fixed code keeps the layout of its finished tree, and each step uncovers a part of it.
// An adaptive code brings a new tree with each step.
const { tree, steps, codec } = JSON.parse(document.getElementById("drawing").textContent);
const byId = (id) => document.getElementById(id);
const LETTER_WIDTH = 8;
const sends = steps.some((step) => step.sent !== null);
const changes = steps.some((step) => step.tree);
const splits = codec === "shannon-fano";
const unbuilt = splits ? "All symbols start in one group." : "Each symbol starts as a tree of its own.";
const frames = changes ? steps : [{ text: sends ? "Nothing is sent yet." : unbuilt }, ...steps];

const keyOf = (path) => path.join(" ");
const wordOf = (path) => path.filter((digit) => !["white", "black"].includes(digit)).join("");
const weightOf = ({ weight }) =>
  weight === null ? "" : String(Number.isInteger(weight) ? weight : +weight.toPrecision(4));
const nameOf = (node) =>
  node.symbol !== null ? node.symbol.replaceAll(" ", "␣") : node.hidden ? `${node.hidden} more` : "";
const labelOf = (node) => [nameOf(node), weightOf(node)].filter(Boolean).join(": ");
const widthOf = (text) => LETTER_WIDTH * text.replace(/[\u2e80-\uffff]/gu, "xx").length + 12;

/** Gives each node a box. Leaves take the next free slot, and a parent is centred on its children. */
function layOut(root) {
  const boxes = [];
  let slots = 0;
  (function visit(node, path, parent) {
    const box = { node, path, parent };
    boxes.push(box);
    box.below = node.children.map((child) => visit(child, [...path, child.digit], box));
    box.slot = box.below.length ? (box.below[0].slot + box.below.at(-1).slot) / 2 : slots++;
    return box;
  })(root, [], null);
  return { boxes, slots };
}

function add(parent, tag, attributes, text = "") {
  const element = document.createElementNS(byId("tree").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

/** Draws from the top down if the tree fits the page that way, and else from left to right. */
function draw(root, view) {
  const svg = byId("tree");
  svg.replaceChildren();
  if (!root) return;
  const { boxes, slots } = layOut(root);
  const widest = (some) => Math.max(24, ...some.map((box) => widthOf(labelOf(box.node))));
  const depth = Math.max(...boxes.map((box) => box.path.length));
  const pitch = Math.max(widest(boxes), LETTER_WIDTH * depth) + 10;
  const down = slots * pitch <= svg.parentNode.clientWidth;
  const inner = widest(boxes.filter((box) => box.below.length));
  for (const box of boxes) {
    const level = box.path.length;
    const gap = Math.max(26, widthOf(box.node.digit) + 6);
    const across = box.parent ? box.parent.left + inner + gap : 2;
    box.width = Math.max(24, widthOf(labelOf(box.node)));
    box.left = down ? (box.slot + 0.5) * pitch - box.width / 2 : across;
    box.y = down ? 16 + level * 58 : 14 + box.slot * 28;
  }
  const right = (box) => box.left + box.width + (down ? 4 : widthOf(wordOf(box.path)));
  svg.setAttribute("width", down ? slots * pitch : Math.max(...boxes.map(right)));
  svg.setAttribute("height", down ? depth * 58 + 52 : slots * 28);
  const shown = boxes.filter(view.shows);
  for (const box of shown.filter((box) => box.parent && view.shows(box.parent))) {
    const { parent } = box;
    const [x1, y1, x2, y2] = down
      ? [parent.left + parent.width / 2, parent.y + 11, box.left + box.width / 2, box.y - 11]
      : [parent.left + parent.width, parent.y, box.left, box.y];
    add(svg, "line", { x1, y1, x2, y2, class: view.highlights(box) ? "active" : "" });
    add(svg, "text", { x: (x1 + x2) / 2, y: (y1 + y2) / 2, class: "digit" }, box.node.digit);
  }
  for (const box of shown) {
    const { node, left, width, y } = box;
    const kind = node.symbol !== null ? "symbol" : node.hidden ? "folded" : "";
    const active = view.highlights(box) || box.below.some(view.highlights);
    const group = add(svg, "g", { class: `node ${kind} ${active ? "active" : ""}` });
    add(group, "rect", { x: left, y: y - 11, width, height: 22, rx: kind ? 3 : 11 });
    add(group, "text", { x: left + width / 2, y }, labelOf(node));
    if (node.symbol === null || box.below.length || !view.shows(boxes[0])) continue;
    const at = down
      ? { x: left + width / 2, y: y + 23, class: "word" }
      : { x: left + width + 6, y, class: "word beside" };
    add(group, "text", at, wordOf(box.path));
  }
}

const namesUnder = (node) => [nameOf(node), ...node.children.flatMap(namesUnder)].filter(Boolean);

function listGroups(boxes) {
  const groups = boxes.map(({ node }) => {
    const names = namesUnder(node);
    const some = names.length > 5 ? [...names.slice(0, 4), "…"] : names;
    return `${names.length > 1 ? `{${some.join(" ")}}` : some[0]} (${weightOf(node)})`;
  });
  return groups.slice(0, 12).join(", ") + (groups.length > 12 ? ", …" : "");
}

/** Returns which nodes a frame shows and highlights, and a line that describes its state. */
function viewAt(number) {
  const frame = frames[number];
  if (sends) {
    const leadsThere = ({ path }) =>
      Boolean(frame.path) && path.every((digit, n) => digit === frame.path[n]);
    const sent = frames.slice(0, number + 1).map((step) => step.sent).filter(Boolean).join(" ");
    const state = sent && `Sent so far, ${sent.replaceAll(" ", "").length} bits: ${sent}`;
    return { shows: () => true, highlights: leadsThere, state };
  }
  const done = new Set(steps.slice(0, number).map((step) => keyOf(step.path)));
  const isDone = (box) => done.has(keyOf(box.path));
  const highlights = ({ parent }) =>
    Boolean(parent && frame.path) && keyOf(parent.path) === keyOf(frame.path);
  const { boxes } = layOut(tree);
  if (splits) {
    const shows = (box) => !box.parent || isDone(box.parent);
    const open = boxes.filter((box) => shows(box) && box.below.length && !isDone(box));
    return { shows, highlights, state: open.length ? `Still to split: ${listGroups(open)}` : "" };
  }
  const shows = (box) => !box.below.length || isDone(box);
  const turn = ({ parent }) => steps.findIndex((step) => keyOf(step.path) === keyOf(parent.path));
  const waiting = boxes.filter((box) => shows(box) && box.parent && !isDone(box.parent));
  waiting.sort((one, other) => turn(one) - turn(other));
  const state = waiting.length ? `Waiting, lightest first: ${listGroups(waiting)}` : "";
  return { shows, highlights, state };
}

let current = 0;

function go(number) {
  if (!steps.length) return draw(tree, { shows: () => true, highlights: () => false });
  const last = frames.length - 1;
  current = Math.max(0, Math.min(last, number));
  const view = viewAt(current);
  draw(changes ? frames[current].tree : tree, view);
  byId("step").textContent = frames[current].text;
  byId("state").textContent = view.state;
  byId("position").textContent = `Step ${current} of ${last}`;
  for (const id of ["first", "back"]) byId(id).ariaDisabled = String(current === 0);
  for (const id of ["next", "last"]) byId(id).ariaDisabled = String(current === last);
}

if (steps.length) {
  byId("first").onclick = () => go(0);
  byId("back").onclick = () => go(current - 1);
  byId("next").onclick = () => go(current + 1);
  byId("last").onclick = () => go(Infinity);
  byId("controls").onkeydown = ({ key }) => go(current + ({ ArrowLeft: -1, ArrowRight: 1 }[key] ?? 0));
}
addEventListener("resize", () => go(current));
go(current);
