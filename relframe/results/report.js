// Lets a reader search, filter, sort and save the report's tables. It writes only text, no markup.

const BATCH = 300; // rows laid out at a time; thousands would make each sort take seconds
const [MAX_UNBROKEN, MAX_TEXT] = [20, 200]; // characters in a cell

async function unpacked(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length).map((_, at) => letters.charCodeAt(at));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

async function columnOf({ numbers, codes, texts, ...facts }) {
  if (numbers) return { ...facts, isNumber: true, values: new Float64Array(await unpacked(numbers)) };
  const distinct = JSON.parse(new TextDecoder().decode(await unpacked(texts)));
  return { ...facts, values: Array.from(new Uint32Array(await unpacked(codes)), (code) => distinct[code]) };
}

async function tableOf(section) {
  const table = JSON.parse(section.querySelector("script").textContent);
  const codes = async (text) => new Uint8Array(await unpacked(text));
  table.columns = await Promise.all(table.columns.map(columnOf));
  table.views = await Promise.all(table.views.map(codes));
  if (table.lookup) table.lookup.outcomes = await codes(table.lookup.outcomes);
  return table;
}

// Returns the columns to search. Where several identify a row, they can be given together too.
function namesIn(columns) {
  const [ids, others] = ["id", "name"].map((role) => columns.filter((each) => each.role === role).map((each) => each.values));
  const joined = ids.length > 1 ? [ids[0].map((_, row) => ids.map((each) => each[row]).join(" / "))] : [];
  return [...joined, ...ids, ...others];
}

const isBlank = (value) => value === "" || Number.isNaN(value);

function sortedBy({ values, isNumber }, sign, rows) {
  const compare = isNumber ? (a, b) => (a > b) - (a < b) : new Intl.Collator("en", { numeric: true }).compare;
  const filled = rows.filter((row) => !isBlank(values[row]));
  return [...filled.sort((a, b) => sign * compare(values[a], values[b])), ...rows.filter((row) => isBlank(values[row]))];
}

function textOf(value) {
  if (typeof value === "number") return rounded(value);
  const text = value.replace(/\p{C}/gu, " ");
  return text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT - 1)}…` : text;
}

// A long name may then wrap after an underscore, and need not wrap within a word.
const piecesOf = (text) =>
  text.length > MAX_UNBROKEN ? text.split(/(?<=_)/).flatMap((piece) => [piece, document.createElement("wbr")]) : [text];

async function activate(section) {
  const { columns, views, lookup, file, printed } = await tableOf(section);
  const find = (selector) => section.querySelector(selector);
  const [body, box, search, view] = ["tbody", ".scroll", "textarea", ".view"].map(find);
  const [heads, choices] = ["thead th", "select[data-column]"].map((each) => [...section.querySelectorAll(each)]);
  const controls = [search, view, ...choices].filter(Boolean);
  const matchesOf = once(() => searchIn(namesIn(columns)));
  const every = [...columns[0].values.keys()];
  let [matching, sort, wasSearching] = [every, null, false];

  function load() {
    for (const row of matching.slice(body.rows.length, body.rows.length + BATCH)) {
      const element = body.insertRow();
      for (const column of columns) element.insertCell().append(...piecesOf(textOf(column.values[row])));
    }
  }

  // Returns the rows that the search finds, exact matches first, and says what became of them.
  function searched() {
    const matches = search?.value.trim() ? matchesOf()(search.value) : [];
    const sentences = matches.length ? answerTo(matches, columns, lookup) : [];
    find(".answer")?.replaceChildren(...sentences.map((textContent) => Object.assign(document.createElement("p"), { textContent })));
    if (!matches.length) return every;
    const inOrder = (kind) => matches.flatMap((each) => each[kind]).sort((a, b) => a - b);
    return [...new Set([...inOrder("rows"), ...inOrder("similar")])];
  }

  // Everything on the screen follows from the controls and the sort, so the two cannot disagree.
  function show() {
    const inView = views[view?.selectedIndex];
    const chosen = choices.filter((each) => each.selectedIndex).map((each) => [columns[each.dataset.column].values, each.value]);
    matching = searched().filter((row) => (!inView || inView[row]) && chosen.every(([values, value]) => values[row] === value));
    if (sort) matching = sortedBy(columns[sort.at], sort.sign, matching);
    heads.forEach((head, at) => (head.ariaSort = at === sort?.at ? (sort.sign > 0 ? "ascending" : "descending") : null));
    body.replaceChildren();
    load();
    box.scrollTop = 0;
    const notes = columns.find((column) => column.role === "note");
    section.classList.toggle("without-notes", !matching.some((row) => notes?.values[row]));
    if (search) search.rows = Math.min(search.value.split("\n").length, 4);
    find("output").textContent = `${count(matching.length)} of ${counted(every.length, "row")}`;
    const filters = [view, ...choices.filter((each) => each.selectedIndex)].filter(Boolean);
    const terms = [...filters.map((each) => each.value), ...(wasSearching ? ["matching the search"] : [])];
    const some = matching.length > printed ? `The first ${printed} of ` : "";
    find(".on-paper").textContent = `${some}${counted(matching.length, "row")}${terms.length ? ` (${terms.join("; ")})` : ""}.`;
  }

  // The state is kept with the page's place in the history, so that Back and Reload restore it.
  function changed() {
    show();
    try {
      history.replaceState({ ...history.state, [section.id]: { values: controls.map((each) => each.value), sort } }, "");
    } catch {
      // Safari limits how often it is kept, and a preview may forbid it.
    }
  }

  // A search looks at all the rows, until the reader narrows it again.
  search?.addEventListener("input", () => {
    const isSearching = search.value.trim() !== "";
    if (view && isSearching !== wasSearching) view.selectedIndex = isSearching ? view.length - 1 : 0;
    wasSearching = isSearching;
  });
  controls.forEach((each) => each.addEventListener("input", changed));
  heads.forEach((head, at) => {
    const button = document.createElement("button");
    button.append(...head.childNodes);
    head.append(button);
    // A click sorts up, a second sorts down, and a third restores the first order.
    button.addEventListener("click", () => {
      sort = at !== sort?.at ? { at, sign: 1 } : sort.sign > 0 ? { at, sign: -1 } : null;
      changed();
    });
  });
  box.addEventListener("scroll", () => box.scrollTop + 3 * box.clientHeight > box.scrollHeight && load());
  for (const button of section.querySelectorAll("[data-save]")) {
    const name = `${document.body.dataset.stem}${file}.csv`;
    button.addEventListener("click", () => save(csvOf(columns, matching, button.dataset.save === "spreadsheet"), name));
  }

  const kept = history.state?.[section.id];
  if (kept?.values.length === controls.length) {
    controls.forEach((each, at) => {
      each.value = kept.values[at];
      if (each.selectedIndex < 0) each.selectedIndex = 0; // the report has been written anew
    });
    sort = kept.sort?.at < columns.length ? kept.sort : null;
    wasSearching = Boolean(search?.value.trim());
  }
  show();
  find(".controls").hidden = false;
  find(".without-script")?.remove();
}

document.querySelectorAll(".list:has(script)").forEach(activate);

// The link takes the image's own data, so that the file holds each figure once.
for (const link of document.querySelectorAll("a[download]")) {
  link.href = link.closest("figure").querySelector("img").src;
  link.hidden = false;
}
