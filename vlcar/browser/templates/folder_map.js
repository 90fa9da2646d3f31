
// Draws the tiles that pages/folders.py has chosen. Each is a link, so that the keyboard reaches it.
const tiles = JSON.parse(document.getElementById("tiles").textContent);
const map = document.getElementById("map"), legend = document.getElementById("legend");

function draw(siblings, box, prefix, codecs) {
  const sorted = siblings.toSorted((a, b) => b.value - a.value);
  squarify(sorted.map((tile) => tile.value), box).forEach(([x, y, width, height], at) => {
    const tile = sorted[at], link = make("a", map);
    const sizes = tile.size === undefined ? bytes(tile.value) : `${bytes(tile.size)} stored in ${bytes(tile.stored)} (${ratio(tile)})`;
    link.href = tile.href;
    link.title = link.ariaLabel = `${prefix}${tile.name}\n${sizes}, ${label(tile.codec)}`;
    Object.assign(link.style, { left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${height}px` });
    if (width > 30 && height >= HEADING_HEIGHT) make("span", link, tile.name);
    else link.tabIndex = -1;
    if (tile.inner?.length && width > 70 && height > 3 * HEADING_HEIGHT) {
      link.className = "frame";
      draw(tile.inner, [x + 3, y + HEADING_HEIGHT, width - 6, height - HEADING_HEIGHT - 3], prefix + tile.name, codecs);
    } else {
      link.style.background = colour(tile.codec);
      codecs.set(tile.codec, (codecs.get(tile.codec) ?? 0) + tile.value);
      if (width > 55 && height >= 2 * HEADING_HEIGHT) make("span", link, bytes(tile.value));
    }
  });
}

function show() {
  const codecs = new Map();
  map.replaceChildren();
  legend.replaceChildren();
  draw(tiles, [0, 0, map.clientWidth, map.clientHeight], "", codecs);
  for (const [codec] of [...codecs].sort((a, b) => b[1] - a[1])) {
    const item = make("li", legend);
    make("i", item).style.background = colour(codec);
    item.append(label(codec));
  }
}

addEventListener("resize", show);
show();
