"use strict";
// The page is complete without this. It only reads cells as text, and writes no markup.

const BATCH = 300; // rows laid out at a time; thousands would make each sort take seconds

function onList(section) {
  const body = section.querySelector("tbody");
  const heads = [...section.querySelectorAll("thead th")];
  const rows = [...body.rows].map((element) => {
    const cells = [...element.cells].map((cell) => cell.textContent);
    const names = cells.filter((_, at) => heads[at].dataset.kind === "text");
    return { element, cells, names: names.join("\n").toLowerCase() };
  });
  const [search, box, loadAll] = ["input", ".scroll", ".controls button"].map((each) => section.querySelector(each));
  const choices = [...section.querySelectorAll("select")];
  let [sorted, matching] = [rows, rows];

  function load(count) {
    const loaded = body.rows.length;
    body.append(...matching.slice(loaded, loaded + count).map((row) => row.element));
    loadAll.hidden = body.rows.length === matching.length;
  }

  function filter() {
    const wanted = search.value.toLowerCase().split(/[,;]/).map((each) => each.trim()).filter(Boolean);
    matching = sorted.filter(
      ({ cells, names }) =>
        (!wanted.length || wanted.some((each) => names.includes(each))) &&
        choices.every((each) => !each.selectedIndex || cells[each.dataset.column] === each.value),
    );
    body.replaceChildren();
    load(BATCH);
    box.scrollTop = 0;
    const [some, all] = [matching, rows].map((each) => each.length.toLocaleString("en"));
    section.querySelector("output").textContent = `${some} of ${all} rows`;
  }

  // A click sorts up, a second sorts down, and a third restores the first order.
  function sort(head, at) {
    const next = { ascending: "descending", descending: null };
    const now = head.getAttribute("aria-sort");
    const order = now ? next[now] : "ascending";
    heads.forEach((each) => each.removeAttribute("aria-sort"));
    sorted = rows;
    if (order) {
      head.setAttribute("aria-sort", order);
      const isNumber = head.dataset.kind === "number";
      const key = (text) => (isNumber ? Number(text.replace("inf", "Infinity")) : text);
      const compare = isNumber ? (a, b) => (a > b) - (a < b) : new Intl.Collator("en", { numeric: true }).compare;
      const sign = order === "ascending" ? 1 : -1;
      const keyed = rows.filter((row) => row.cells[at]).map((row) => [key(row.cells[at]), row]);
      keyed.sort((a, b) => sign * compare(a[0], b[0]));
      sorted = [...keyed.map((each) => each[1]), ...rows.filter((row) => !row.cells[at])];
    }
    filter();
  }

  heads.forEach((head, at) => {
    const button = document.createElement("button");
    button.append(...head.childNodes);
    button.addEventListener("click", () => sort(head, at));
    head.append(button);
  });
  [search, ...choices].forEach((each) => each.addEventListener("input", filter));
  box.addEventListener("scroll", () => {
    if (box.scrollTop + 3 * box.clientHeight > box.scrollHeight) load(BATCH);
  });
  loadAll.addEventListener("click", () => load(Infinity));
  addEventListener("beforeprint", () => load(Infinity));
  section.querySelector(".controls").hidden = false;
  filter();
}

document.querySelectorAll(".list:has(.controls)").forEach(onList);

// The link takes the image's own data, so that the file holds each figure once.
for (const link of document.querySelectorAll("a[download]")) {
  link.href = link.closest("figure").querySelector("img").src;
  link.hidden = false;
}
