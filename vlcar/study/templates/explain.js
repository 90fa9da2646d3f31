"use strict";
// A fixed code keeps the layout of its finished tree, and each step uncovers a part of it.
// An adaptive code brings a new tree with each step.
const { tree, steps, codec } = JSON.parse(document.getElementById("drawing").textContent);
const byId = (id) => document.getElementById(id);
const LETTER = 8;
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
const widthOf = (text) => LETTER * text.replace(/[\u2e80-\uffff]/gu, "xx").length + 12;

/** Lists the nodes. Ends take the next free slot, and a parent stands between its children. */
function layOut(root) {
  const places = [];
  let slots = 0;
  (function visit(node, path, parent) {
    const place = { node, path, parent };
    places.push(place);
    place.below = node.children.map((child) => visit(child, [...path, child.digit], place));
    place.slot = place.below.length ? (place.below[0].slot + place.below.at(-1).slot) / 2 : slots++;
    return place;
  })(root, [], null);
  return { places, slots };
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
  const { places, slots } = layOut(root);
  const widest = (some) => Math.max(24, ...some.map((place) => widthOf(labelOf(place.node))));
  const depth = Math.max(...places.map((place) => place.path.length));
  const pitch = Math.max(widest(places), LETTER * depth) + 10;
  const down = slots * pitch <= svg.parentNode.clientWidth;
  const inner = widest(places.filter((place) => place.below.length));
  for (const place of places) {
    const level = place.path.length;
    const gap = Math.max(26, widthOf(place.node.digit) + 6);
    const across = place.parent ? place.parent.left + inner + gap : 2;
    place.width = Math.max(24, widthOf(labelOf(place.node)));
    place.left = down ? (place.slot + 0.5) * pitch - place.width / 2 : across;
    place.y = down ? 16 + level * 58 : 14 + place.slot * 28;
  }
  const right = (place) => place.left + place.width + (down ? 4 : widthOf(wordOf(place.path)));
  svg.setAttribute("width", down ? slots * pitch : Math.max(...places.map(right)));
  svg.setAttribute("height", down ? depth * 58 + 52 : slots * 28);
  const shown = places.filter(view.shows);
  for (const place of shown.filter((place) => place.parent && view.shows(place.parent))) {
    const { parent } = place;
    const [x1, y1, x2, y2] = down
      ? [parent.left + parent.width / 2, parent.y + 11, place.left + place.width / 2, place.y - 11]
      : [parent.left + parent.width, parent.y, place.left, place.y];
    add(svg, "line", { x1, y1, x2, y2, class: view.stresses(place) ? "active" : "" });
    add(svg, "text", { x: (x1 + x2) / 2, y: (y1 + y2) / 2, class: "digit" }, place.node.digit);
  }
  for (const place of shown) {
    const { node, left, width, y } = place;
    const kind = node.symbol !== null ? "symbol" : node.hidden ? "folded" : "";
    const active = view.stresses(place) || place.below.some(view.stresses);
    const group = add(svg, "g", { class: `node ${kind} ${active ? "active" : ""}` });
    add(group, "rect", { x: left, y: y - 11, width, height: 22, rx: kind ? 3 : 11 });
    add(group, "text", { x: left + width / 2, y }, labelOf(node));
    if (node.symbol === null || place.below.length || !view.shows(places[0])) continue;
    const at = down
      ? { x: left + width / 2, y: y + 23, class: "word" }
      : { x: left + width + 6, y, class: "word beside" };
    add(group, "text", at, wordOf(place.path));
  }
}

const namesUnder = (node) => [nameOf(node), ...node.children.flatMap(namesUnder)].filter(Boolean);

function listGroups(places) {
  const groups = places.map(({ node }) => {
    const names = namesUnder(node);
    const some = names.length > 5 ? [...names.slice(0, 4), "…"] : names;
    return `${names.length > 1 ? `{${some.join(" ")}}` : some[0]} (${weightOf(node)})`;
  });
  return groups.slice(0, 12).join(", ") + (groups.length > 12 ? ", …" : "");
}

/** Says what is drawn at a frame, what is stressed, and how things stand. */
function viewAt(number) {
  const frame = frames[number];
  if (sends) {
    const leadsThere = ({ path }) =>
      Boolean(frame.path) && path.every((digit, n) => digit === frame.path[n]);
    const sent = frames.slice(0, number + 1).map((step) => step.sent).filter(Boolean).join(" ");
    const state = sent && `Sent so far, ${sent.replaceAll(" ", "").length} bits: ${sent}`;
    return { shows: () => true, stresses: leadsThere, state };
  }
  const done = new Set(steps.slice(0, number).map((step) => keyOf(step.path)));
  const isDone = (place) => done.has(keyOf(place.path));
  const stresses = ({ parent }) =>
    Boolean(parent && frame.path) && keyOf(parent.path) === keyOf(frame.path);
  const { places } = layOut(tree);
  if (splits) {
    const shows = (place) => !place.parent || isDone(place.parent);
    const open = places.filter((place) => shows(place) && place.below.length && !isDone(place));
    return { shows, stresses, state: open.length ? `Still to split: ${listGroups(open)}` : "" };
  }
  const shows = (place) => !place.below.length || isDone(place);
  const turn = ({ parent }) => steps.findIndex((step) => keyOf(step.path) === keyOf(parent.path));
  const waiting = places.filter((place) => shows(place) && place.parent && !isDone(place.parent));
  waiting.sort((one, other) => turn(one) - turn(other));
  const state = waiting.length ? `Waiting, lightest first: ${listGroups(waiting)}` : "";
  return { shows, stresses, state };
}

let current = sends ? 0 : steps.length;

function go(number) {
  if (!steps.length) return draw(tree, { shows: () => true, stresses: () => false });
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
