// Finds the rows that a typed name, or a pasted list of names, stands for.

const exact = (name) => name.trim().toLowerCase();
// Accents are dropped, and all punctuation counts as a space, so that "E coli" finds E_coli.
// A number keeps its sign, which tells a voxel from its mirror image.
const folded = (name) =>
  name
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .replace(/(?<=^|[\s,(])[-−](?=\d)/g, "minus")
    .replace(/[^\p{L}\p{N}]+/gu, " ")
    .trim();
// Only a name that starts with a letter has a version, as in ENSG00000141510.17.
const unversioned = (name) => folded(name.trim().replace(/^(\p{L}.*)\.\d+$/u, "$1"));

function once(make) {
  let made;
  return () => (made ??= make());
}

// Returns a map from each key to the items that have it.
function indexed(items, keysOf) {
  const index = new Map();
  for (const item of items) {
    for (const key of keysOf(item)) if (key) index.get(key)?.push(item) ?? index.set(key, [item]);
  }
  return index;
}

// Takes the columns of names, each with a text for every row, and returns the search.
function searchIn(columns) {
  const rowsOf = indexed(columns[0].keys(), (row) => columns.map((column) => column[row]));
  const names = [...rowsOf.keys()];
  const spellings = [exact, folded, unversioned].map((form) => [form, once(() => indexed(names, (name) => [form(name)]))]);
  const byFolded = spellings[1][1];
  const byWord = once(() => indexed(names, (name) => new Set(folded(name).split(" "))));

  // The strictest spelling that matches anything wins, so that CD8+ does not bring CD8-.
  function equalTo(term) {
    for (const [form, index] of spellings) {
      const found = index().get(form(term));
      if (found) return found;
    }
    return [];
  }

  function withWords(term) {
    const words = folded(term);
    const rarest = words.split(" ").map((word) => byWord().get(word) ?? []).sort((a, b) => a.length - b.length)[0];
    return rarest.filter((name) => ` ${folded(name)} `.includes(` ${words} `));
  }

  function containing(term) {
    const part = folded(term);
    const holds = (key) => key.includes(part) && !key.includes(`minus${part}`);
    return part ? [...byFolded()].flatMap(([key, found]) => (holds(key) ? found : [])) : [];
  }

  // A name may itself hold a comma or a space, so a text is split only if it names nothing whole.
  function termsOf(text, isAlone) {
    if (equalTo(text).length || withWords(text).length) return [text];
    const pieces = split(text, /[\t,;]/);
    if (pieces.length !== 1) return isAlone && containing(text).length ? [text] : pieces.flatMap((each) => termsOf(each));
    if (pieces[0] !== text) return termsOf(pieces[0], isAlone);
    const words = split(text, /\s/);
    const isList = 2 * words.filter((word) => equalTo(word).length).length >= words.length;
    return isList && !(isAlone && containing(text).length) ? words : [text];
  }

  const split = (text, separator) => text.split(separator).map((each) => each.trim()).filter(Boolean);
  const rows = (found) => [...new Set(found.flatMap((name) => rowsOf.get(name)))];

  // Returns each term with the rows that have that name, and the rows whose names only contain it.
  // In a list it must then be a whole word, so that an absent TP5 does not bring TP53.
  return (text) => {
    const lines = split(text, /[\r\n]/);
    const terms = [...new Set(lines.flatMap((line) => termsOf(line, lines.length === 1)))];
    return terms.map((term) => {
      const equal = equalTo(term);
      const similar = terms.length === 1 ? containing(term) : equal.length ? [] : withWords(term);
      return { term, rows: rows(equal), similar: rows(similar) };
    });
  };
}
