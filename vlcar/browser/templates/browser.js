"use strict";
// The server renders every page, and links do all the navigation. This adds three comforts:
// completing a page whose work is still going on, keys, and a message for media that fail.
{
  const byId = (id) => document.getElementById(id);

  // Asks for the page again until it is complete. The server sets the pace.
  async function complete() {
    const status = byId("status"), address = new URL(location);
    address.searchParams.set("poll", "1");
    let shown = byId("page").innerHTML;
    while (!status.hidden) {
      let next;
      try {
        next = new DOMParser().parseFromString(await (await fetch(address)).text(), "text/html");
      } catch {
        await new Promise((resume) => setTimeout(resume, 1000)); // following a link also ends a fetch
        status.textContent = "vlcar browse does not answer.";
        continue;
      }
      const page = next.getElementById("page");
      if (!page) return location.reload(); // it is a refusal, which has another layout
      status.textContent = next.getElementById("status").textContent;
      status.hidden = next.getElementById("status").hidden;
      if (page.innerHTML === shown) continue;
      shown = page.innerHTML;
      replacePage(page);
    }
    if (location.hash) location.replace(location.hash);
  }

  function replacePage(page) {
    const focused = byId("page").contains(document.activeElement) && document.activeElement.href;
    byId("page").replaceWith(page);
    if (focused) [...page.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
    // A parsed script does not run, but a new one does. Each may run only once in a document.
    for (const { src } of page.querySelectorAll("script[src]")) {
      if (hasRun.has(src)) return location.reload();
      hasRun.add(src);
      document.body.append(Object.assign(document.createElement("script"), { src, async: false }));
    }
  }

  function moveFocus(step) {
    const items = [...document.querySelectorAll("#content a.item")];
    const target = items[items.indexOf(document.activeElement) + step];
    target?.focus();
    return Boolean(target);
  }

  const columns = () => {
    const grid = document.querySelector(".grid");
    return grid?.contains(document.activeElement) ? getComputedStyle(grid).gridTemplateColumns.split(" ").length : 1;
  };
  const follow = (link) => (link?.click(), Boolean(link));
  const sideways = (step, id) => (document.querySelector(".grid") ? moveFocus(step) : follow(byId(id)));
  const KEYS = {
    "/": () => (document.querySelector("[type=search]").select(), true),
    u: () => follow([...document.querySelectorAll("#path a")].at(-1)),
    ArrowDown: () => moveFocus(columns()),
    ArrowUp: () => moveFocus(-columns()),
    ArrowLeft: () => sideways(-1, "before"),
    ArrowRight: () => sideways(1, "after"),
  };

  addEventListener("keydown", (event) => {
    const isTaken = event.target.closest("input, select, audio, video, .scroll, #controls");
    if (isTaken || event.ctrlKey || event.metaKey || event.altKey) return;
    if (KEYS[event.key]?.()) event.preventDefault();
  });

  function hideFailed(media) {
    media.hidden = true;
    media.closest(".stage")?.querySelector("p").removeAttribute("hidden");
  }

  const hasRun = new Set([...document.scripts].map((script) => script.src));
  addEventListener("error", ({ target }) => target.matches?.("img, audio, video") && hideFailed(target), true);
  for (const media of document.querySelectorAll("img, audio, video"))
    if (media.error || (media.complete && !media.naturalWidth && media.currentSrc)) hideFailed(media);
  if (!byId("status").hidden) complete();
}
