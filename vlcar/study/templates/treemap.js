"use strict";
// Draws the treemap from the columns that treemap.py embeds in the page.
// A view is a directory and a rank: it shows the children from that rank on, the largest first.
// Node 0 is the archive's top, and each node is followed by all that lies under it.

const MAX_CELLS = 400, MAX_ROWS = 100, MAX_LEVELS = 3;
const element = (id) => document.getElementById(id);
let tree, measure = "stored", view = { node: 0, rank: 0 };

async function load() {
  const text = element("data").textContent;
  if (text.startsWith("{")) return JSON.parse(text);
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

// Links the columns into a tree, and adds each node's sizes to its ancestors.
function buildTree(data) {
  const count = data.kind.length + 1, column = () => new Float64Array(count);
  const t = {
    kinds: data.kinds, names: `/${data.names}`.split("/"), kind: new Uint8Array(count),
    parent: new Int32Array(count), end: new Int32Array(count), files: column(),
  };
  t.kind.set(data.kind, 1);
  for (const key of ["size", "stored", "shared", "based"]) (t[key] = column()).set(data[key], 1);
  const open = [0];
  for (let node = 1; node < count; node++) {
    t.parent[node] = open[data.depth[node - 1]];
    open[data.depth[node - 1] + 1] = node;
    t.files[node] = t.kind[node] ? 1 : 0;
  }
  for (let node = count - 1; node >= 0; node--) {
    t.end[node] ||= node + 1;
    if (!node) break;
    t.end[t.parent[node]] ||= t.end[node];
    for (const sums of [t.size, t.stored, t.shared, t.based, t.files]) sums[t.parent[node]] += sums[node];
  }
  return t;
}

function childrenOf(node) {
  const children = [], sizes = tree[measure];
  for (let child = node + 1; child < tree.end[node]; child = tree.end[child]) children.push(child);
  return children.sort((a, b) => sizes[b] - sizes[a] || a - b);
}

// Adds up the files under some nodes, in all and for each codec.
function total(nodes) {
  const fresh = () => ({ size: 0, stored: 0, shared: 0, based: 0, files: 0 });
  const all = fresh(), byKind = new Map();
  for (const top of nodes)
    for (let node = top; node < tree.end[top]; node++) {
      const kind = tree.kind[node];
      if (!kind) continue;
      if (!byKind.has(kind)) byKind.set(kind, fresh());
      for (const sums of [all, byKind.get(kind)]) {
        sums.size += tree.size[node], sums.stored += tree.stored[node], sums.files++;
        sums.shared += tree.shared[node], sums.based += tree.based[node];
      }
    }
  all.kinds = [...byKind].map(([kind, sums]) => ({ name: tree.kinds[kind], ...sums }));
  all.kinds.sort((a, b) => b[measure] - a[measure] || b.size - a.size);
  return all;
}

// What is too small to see becomes one cell, which can be entered like a directory.
function cellsOf(node, children, rank, area) {
  const sizes = tree[measure], whole = children.reduce((sum, child) => sum + sizes[child], 0);
  let shown = children.findIndex((child) => !sizes[child] || (sizes[child] * area) / whole < 40);
  shown = Math.min(node === view.node ? MAX_CELLS : MAX_CELLS / 4, shown < 0 ? children.length : shown);
  if (node === view.node) shown = Math.max(shown, 1);
  if (children.length - shown === 1) shown++;
  const cells = children.slice(0, shown).map((child) => ({
    name: tree.names[child], nodes: [child], value: sizes[child], to: tree.kind[child] ? null : { node: child, rank: 0 },
  }));
  const rest = children.slice(shown), value = rest.reduce((sum, child) => sum + sizes[child], 0);
  cells.push({ name: `${rest.length.toLocaleString("en")} more`, nodes: rest, value, to: { node, rank: rank + shown }, rest: true });
  return cells.filter((cell) => cell.value).sort((a, b) => b.value - a.value);
}

function draw(node, children, rank, box, level, prefix) {
  const cells = cellsOf(node, children, rank, box[2] * box[3]);
  squarify(cells.map((cell) => cell.value), box).forEach(([x, y, width, height], at) => {
    const cell = cells[at], sums = total(cell.nodes), div = make("div", element("map"));
    const framed = cell.to && !cell.rest && level < MAX_LEVELS && width > 70 && height > 3 * HEADING_HEIGHT;
    const name = cell.name + (cell.to && !cell.rest ? "/" : ""), to = cell.to ?? (level > 1 && { node, rank: 0 });
    Object.assign(div.style, { left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${height}px` });
    div.title = `${prefix}${name}\n${bytes(sums.size)} stored in ${bytes(sums.stored)} (${ratio(sums)}), ${label(sums.kinds[0].name)}`;
    if (width > 30 && height >= HEADING_HEIGHT) make("span", div, name);
    if (to) div.classList.add("leads"), (div.onclick = () => go(to));
    if (framed) {
      div.classList.add("frame");
      const inner = [x + 3, y + HEADING_HEIGHT, width - 6, height - HEADING_HEIGHT - 3];
      draw(cell.to.node, childrenOf(cell.to.node), 0, inner, level + 1, prefix + name);
    } else {
      div.style.background = colour(sums.kinds[0].name);
      if (width > 55 && height >= 2 * HEADING_HEIGHT) make("span", div, bytes(cell.value));
    }
  });
}

function showBreadcrumbs() {
  const steps = [];
  for (let node = view.node; node; node = tree.parent[node]) steps.push([tree.names[node], { node, rank: 0 }]);
  steps.push(["top", { node: 0, rank: 0 }]);
  if (view.rank) steps.unshift([`after the ${view.rank.toLocaleString("en")} largest`, view]);
  steps.reverse().forEach(([name, to], at) => {
    if (at) element("trail").append(" / ");
    make("button", element("trail"), name).onclick = () => go(to);
  });
}

function swatch(parent, kind) {
  make("i", parent).style.background = colour(kind);
}

function showSums(sums) {
  element("sums").append(`${counted(sums.files, "file")} of ${bytes(sums.size)}, stored in ${bytes(sums.stored)} (${ratio(sums)}).`);
  for (const kind of sums.kinds.filter((kind) => kind.size)) {
    const item = make("li", element("legend"));
    swatch(item, kind.name);
    item.append(`${label(kind.name)} ${bytes(kind[measure])}`);
  }
  const say = (text) => make("li", element("savings"), text);
  say(sums.shared ? `Sharing saved ${bytes(sums.shared)} of content, which is stored for another file.` : "Nothing is shared.");
  if (sums.based) say(`${bytes(sums.based)} are coded as changes to earlier content.`);
  for (const { name, size, stored, shared } of sums.kinds.filter((kind) => kind.name.startsWith("+")))
    say(`Recompressing ${name.slice(1)} saved ${bytes(Math.max(0, size - shared - stored))} of ${bytes(size - shared)} that were already compressed.`);
}

function showRows(children) {
  for (const node of children.slice(0, MAX_ROWS)) {
    const sums = total([node]), row = make("tr", element("rows")), name = make("td", row);
    if (tree.kind[node]) name.append(tree.names[node]);
    else make("button", name, `${tree.names[node]}/`).onclick = () => go({ node, rank: 0 });
    const numbers = [bytes(sums.size), bytes(sums.stored), ratio(sums), sums.shared ? bytes(sums.shared) : "", sums.files.toLocaleString("en")];
    for (const text of numbers) make("td", row, text).className = "number";
    const mostly = make("td", row), kind = sums.kinds[0];
    if (kind?.size) swatch(mostly, kind.name);
    mostly.append(label(kind?.name ?? ""));
  }
  if (children.length > MAX_ROWS) {
    const more = make("button", make("td", make("tr", element("rows"))), `${(children.length - MAX_ROWS).toLocaleString("en")} more`);
    more.onclick = () => go({ node: view.node, rank: view.rank + MAX_ROWS });
  }
}

function show() {
  for (const id of ["trail", "sums", "map", "legend", "savings", "rows"]) element(id).replaceChildren();
  for (const each of ["stored", "size"]) element(`by-${each}`).setAttribute("aria-pressed", each === measure);
  const children = childrenOf(view.node).slice(view.rank), map = element("map");
  showBreadcrumbs();
  showSums(total(children));
  showRows(children);
  draw(view.node, children, view.rank, [0, 0, map.clientWidth, map.clientHeight], 1, "");
  if (!map.firstChild) map.append("Nothing here takes any space.");
}

// The current view is kept in the address, so that the browser's Back button leaves a directory.
function go(to) {
  location.hash = `${measure}-${to.node}-${to.rank}`;
  showAddressedView();
}

function showAddressedView() {
  const [, by, node, rank] = /^#(stored|size)-(\d+)-(\d+)$/.exec(location.hash) ?? [0, "stored", 0, 0];
  const known = node < tree.kind.length && !tree.kind[node], now = `${by}-${node}-${rank}`;
  if (showAddressedView.last === now) return;
  [showAddressedView.last, measure, view] = [now, by, known ? { node: +node, rank: +rank } : { node: 0, rank: 0 }];
  show();
}

load().then((data) => {
  tree = buildTree(data);
  for (const each of ["stored", "size"])
    element(`by-${each}`).onclick = () => ((measure = each), go({ node: view.node, rank: 0 }));
  addEventListener("hashchange", showAddressedView);
  addEventListener("resize", show);
  showAddressedView();
}, () => (element("sums").textContent = "This browser is too old to unpack the page's data."));
