"use strict";
// A table that is wider than the page is folded: each row takes several lines, and hides nothing.
function foldTables() {
  const frames = [...document.querySelectorAll(".scroll:has(table)")];
  for (const frame of frames) frame.classList.remove("fold");
  for (const frame of frames.filter((one) => one.scrollWidth > one.clientWidth)) {
    frame.classList.add("fold");
    frame.style.setProperty("--values", frame.querySelector("tr").cells.length - 1);
  }
}

addEventListener("resize", foldTables);
foldTables();
